"""The client behind `pds migrate`. It uses only standard methods, so any two servers will do."""
