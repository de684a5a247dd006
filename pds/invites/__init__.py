"""Invite codes: minting, the recurring quota, and who used which."""
