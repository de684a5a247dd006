"""The public tail of the log."""
