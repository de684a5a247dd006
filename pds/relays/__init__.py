"""Asking relays to subscribe to the firehose."""
