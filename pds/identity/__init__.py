"""DIDs and handles: resolving them, changing them, and publishing the changes."""
