"""The errors that users and operators are meant to see. Anything else is a bug."""


class OperatorError(Exception):
    """Something the operator can mend. The CLI shows it as one line."""


class Refusal(Exception):
    """A request that breaks a rule. `name` is the error name that clients match on."""

    def __init__(self, name: str, message: str) -> None:
        super().__init__(message)
        self.name = name
        self.message = message


class InvalidRequest(Refusal):
    def __init__(self, message: str) -> None:
        super().__init__("InvalidRequest", message)


class Unauthenticated(Refusal):
    """The caller has not shown who they are, or their account may not act."""


class Forbidden(Refusal):
    """The caller is known, but their credential does not reach this far."""


class Conflict(Refusal):
    """Not for XRPC methods: some of their clients take a 409 for a network error."""


class NotImplementedHere(Refusal):
    def __init__(self, message: str) -> None:
        super().__init__("MethodNotImplemented", message)


class TooLarge(Refusal):
    def __init__(self, message: str) -> None:
        super().__init__("PayloadTooLarge", message)


class RateLimited(Refusal):
    def __init__(self, message: str = "Rate Limit Exceeded") -> None:
        super().__init__("RateLimitExceeded", message)


class UpstreamFailure(Refusal):
    """Another service that the request needed failed."""

    def __init__(self, message: str) -> None:
        super().__init__("UpstreamFailure", message)


class Overloaded(Refusal):
    """The request was shed, and may be sent again."""

    def __init__(self, message: str = "The server is busy; try again shortly") -> None:
        super().__init__("NotEnoughResources", message)
