"""An append-only event log on Postgres. It knows nothing of AT Protocol."""
