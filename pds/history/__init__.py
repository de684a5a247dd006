"""The log as a tool: looking at an account as it was, and undoing writes."""
