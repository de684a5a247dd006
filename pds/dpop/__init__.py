"""Proof of possession (RFC 9449), shared by OAuth clients and agents."""
