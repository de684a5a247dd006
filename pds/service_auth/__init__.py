"""Tokens with which an account or a service proves itself to another service."""
