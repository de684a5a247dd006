"""Apps: what they publish about themselves, and how they prove who they are."""
