"""Outbound HTTP, with limits on where it goes, how long it takes and how much it reads."""
