"""Being signed in to the server's own pages."""

from datetime import datetime
from typing import ClassVar

from schema.events.base import AccountEvent, Hashed


class BrowserSessionStarted(AccountEvent, frozen=True, kw_only=True):
    """`proofs` lists what was shown, such as "password" and "passkey"."""

    NAME: ClassVar[str] = "browser_session.started"

    session_id: str
    token_hash: Hashed
    device: str
    proofs: tuple[str, ...]
    expires_at: datetime


class BrowserSessionEnded(AccountEvent, frozen=True, kw_only=True):
    """`replaced` means that the same browser signed in again."""

    NAME: ClassVar[str] = "browser_session.ended"

    session_id: str
    device: str
    replaced: bool = False
