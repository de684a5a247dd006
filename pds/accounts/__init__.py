"""An account's password, email address and status."""
