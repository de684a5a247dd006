"""Rate limits, counted in Postgres so that they hold across processes and nodes."""
