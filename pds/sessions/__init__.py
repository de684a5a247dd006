"""Password sessions and app passwords."""
