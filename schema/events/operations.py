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


class ReferenceReplaced(Event, frozen=True, kw_only=True):
    """This server took over from a reference PDS, whose firehose had reached `last_seq`."""

    NAME: ClassVar[str] = "server.replaced_reference"

    last_seq: int

    @property
    def stream(self) -> str:
        return SERVER_STREAM
