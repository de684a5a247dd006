"""The ways in which an outbound request fails. An HTTP error status is a reply, not a failure."""

from pds.errors import UpstreamFailure


class FetchError(UpstreamFailure):
    """No usable reply came. The message names the host, never the path, query or credentials."""


class FetchRefused(FetchError):
    """The request was not sent: its URL or address is not allowed. Retrying cannot help."""


class FetchTimeout(FetchError):
    pass


class ReplyTooLarge(FetchError):
    pass
