"""The OAuth authorization server, in the AT Protocol profile."""
