"""Server nonces, derived from a secret and the time, so every process agrees on them."""

import hmac
from datetime import datetime
from functools import lru_cache

from pds.dpop.jws import to_base64url

_PERIOD_SECONDS = 60
# Three periods back keeps a nonce under five minutes; one ahead forgives a node's fast clock.
_ACCEPTED_PERIODS = (0, -1, -2, -3, 1)


class Nonces:
    def __init__(self, secret: bytes) -> None:
        self._secret = secret

    def current(self, now: datetime) -> str:
        return _nonce(self._secret, _period(now))

    def accepts(self, nonce: str, now: datetime) -> bool:
        period = _period(now)
        return any(nonce == _nonce(self._secret, period + step) for step in _ACCEPTED_PERIODS)


def _period(now: datetime) -> int:
    return int(now.timestamp()) // _PERIOD_SECONDS


@lru_cache(maxsize=16)
def _nonce(secret: bytes, period: int) -> str:
    return to_base64url(hmac.digest(secret, b"%d" % period, "sha256")[:18])
