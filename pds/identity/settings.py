"""Where DIDs are published, which keys control them, and how names are resolved."""

import re
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Self

from pds.config.env import Env, bad_setting
from pds.errors import OperatorError
from pds.protocol.errors import ProtocolError
from pds.protocol.keys import PrivateKey, PublicKey

PUBLIC_DIRECTORY = "https://plc.directory"

_SHARED_KEY = "PDS_PLC_ROTATION_KEY_K256_PRIVATE_KEY_HEX"
_NAMESERVER = re.compile(r"(?P<host>[^:\s]+)(?::(?P<port>[0-9]{1,5}))?|(?P<ipv6>[0-9a-fA-F:]+)")
_HOUR_MS = 3_600_000


@dataclass(frozen=True, slots=True, kw_only=True)
class IdentitySettings:
    directory_url: str | None  # None when this server is the directory.
    recovery_did_key: str | None
    shared_rotation_key: PrivateKey | None = field(repr=False)
    timeout: float
    cache_fresh_for: timedelta
    cache_usable_for: timedelta
    backup_nameservers: tuple[tuple[str, int], ...]

    @classmethod
    def from_env(cls, env: Env, *, on_localhost: bool) -> Self:
        fresh_ms = env.integer("PDS_DID_CACHE_STALE_TTL", _HOUR_MS)
        usable_ms = env.integer("PDS_DID_CACHE_MAX_TTL", 24 * _HOUR_MS)
        return cls(
            directory_url=_directory_url(env, on_localhost),
            recovery_did_key=_recovery_did_key(env),
            shared_rotation_key=_shared_rotation_key(env),
            timeout=env.integer("PDS_ID_RESOLVER_TIMEOUT", 3000, minimum=1) / 1000,
            cache_fresh_for=timedelta(milliseconds=fresh_ms),
            cache_usable_for=timedelta(milliseconds=usable_ms),
            backup_nameservers=tuple(map(_nameserver, env.items("PDS_HANDLE_BACKUP_NAMESERVERS"))),
        )


def _directory_url(env: Env, on_localhost: bool) -> str | None:
    url = env.url("PDS_DID_PLC_URL")
    if not env.flag("PDS_LOCAL_PLC", on_localhost and url is None):
        return url or PUBLIC_DIRECTORY
    if url is not None:
        raise OperatorError("PDS_LOCAL_PLC and PDS_DID_PLC_URL name two directories: unset one")
    return None


def _recovery_did_key(env: Env) -> str | None:
    text = env.text("PDS_RECOVERY_DID_KEY")
    try:
        return None if text is None else PublicKey.from_did_key(text).did_key
    except ProtocolError:
        # Not echoed: a likely mistake is to paste the private key here.
        raise OperatorError("PDS_RECOVERY_DID_KEY must be a K-256 or P-256 did:key") from None


def _shared_rotation_key(env: Env) -> PrivateKey | None:
    text = env.text(_SHARED_KEY)
    try:
        return None if text is None else PrivateKey.from_bytes(bytes.fromhex(text))
    except ValueError:
        raise OperatorError(f"{_SHARED_KEY} must be a K-256 key in 64 hex digits") from None


def _nameserver(text: str) -> tuple[str, int]:
    match = _NAMESERVER.fullmatch(text)
    port = int(match["port"] or 53) if match else 0
    if match is None or not 0 < port < 65536:
        raise bad_setting("PDS_HANDLE_BACKUP_NAMESERVERS", text, "a list of HOST or HOST:PORT")
    return match["host"] or match["ipv6"], port
