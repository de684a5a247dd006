"""What happened to the server as a whole."""

from typing import ClassVar

from schema.events.base import Event

SERVER_STREAM = "server"


class ServerRewound(Event, frozen=True, kw_only=True):
    """The log may lack a stretch of history that the world saw, as after a restore.

    Work that is still pending here may have been done, or called off, in that stretch.
    """

    NAME: ClassVar[str] = "server.rewound"

    @property
    def stream(self) -> str:
        return SERVER_STREAM
