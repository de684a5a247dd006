"""Accounts: sign-up, credentials, sessions, email, invites, status and administration."""
