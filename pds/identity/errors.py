"""The ways in which an identity fails to resolve or to change."""

from pds.errors import InvalidRequest, Refusal


class DidNotFound(Refusal):
    def __init__(self, did: str, reason: str = "") -> None:
        super().__init__("DidNotFound", f"DID not found: {did}" + (reason and f" ({reason})"))
        self.did = did


class DidDeactivated(DidNotFound):
    """The DID has a tombstone."""

    def __init__(self, did: str) -> None:
        Refusal.__init__(self, "DidDeactivated", f"DID is deactivated: {did}")
        self.did = did


class HandleNotFound(Refusal):
    def __init__(self) -> None:
        super().__init__("HandleNotFound", "Unable to resolve handle")


class OperationRefused(InvalidRequest):
    """The directory judged the operation. Sending it again would get the same answer."""

    def __init__(self, reason: str) -> None:
        super().__init__(f"The PLC directory refused the operation: {reason}")
        self.reason = reason
