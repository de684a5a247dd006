"""Every kind of fact that the log can hold, one module an area."""
