"""Serving over sockets, from start to graceful stop."""
