"""An AT Protocol Personal Data Server, event-sourced on Postgres."""

__version__ = "0.1.0"
