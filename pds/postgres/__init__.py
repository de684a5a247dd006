"""The Postgres that runs inside the data folder when no other is configured."""
