"""XRPC: parsing, authenticating and answering calls to /xrpc/."""
