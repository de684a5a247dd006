"""Turning the data folder of a stopped reference PDS into events."""
