"""The one error that protocol code raises for bad input."""


class ProtocolError(ValueError):
    """Input breaks a protocol rule. The message names the rule and is safe to show."""
