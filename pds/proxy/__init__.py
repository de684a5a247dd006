"""Calls that an account makes to other services through its PDS."""
