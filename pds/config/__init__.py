"""Settings: where they are read from, and those that the whole server shares."""
