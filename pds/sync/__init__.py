"""Repositories as blocks, for relays and mirrors."""
