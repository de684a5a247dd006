"""Authenticator apps, passkeys and recovery codes."""
