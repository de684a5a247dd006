"""Media that records refer to: its bytes in a store, its metadata in the log."""
