"""Typed access to settings. A bad value raises an error that names its setting."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import overload
from urllib.parse import urlsplit

from pds.errors import OperatorError

_TRUE = frozenset({"true", "1", "yes", "on"})
_FALSE = frozenset({"false", "0", "no", "off"})


class Env:
    """Settings by name. An empty value counts as unset, as it does in the reference."""

    def __init__(self, values: Mapping[str, str]) -> None:
        cleaned = {name: _unquote(value) for name, value in values.items()}
        self.values: Mapping[str, str] = {name: value for name, value in cleaned.items() if value}
        self.asked: set[str] = set()

    def unread(self) -> list[str]:
        """The `PDS_` settings that are set but that nothing has asked for."""
        return sorted(n for n in self.values if n.startswith("PDS_") and n not in self.asked)

    @overload
    def text(self, name: str) -> str | None: ...
    @overload
    def text(self, name: str, default: str) -> str: ...
    def text(self, name: str, default: str | None = None) -> str | None:
        self.asked.add(name)
        return self.values.get(name, default)

    def flag(self, name: str, default: bool) -> bool:
        value = self.text(name)
        if value is None:
            return default
        if value.lower() not in _TRUE | _FALSE:
            raise bad_setting(name, value, "true or false")
        return value.lower() in _TRUE

    @overload
    def integer(self, name: str, *, minimum: int = ..., maximum: int = ...) -> int | None: ...
    @overload
    def integer(
        self, name: str, default: int, *, minimum: int = ..., maximum: int = ...
    ) -> int: ...
    def integer(
        self, name: str, default: int | None = None, *, minimum: int = 0, maximum: int = 2**44
    ) -> int | None:
        value = self.text(name)
        if value is None:
            return default
        expected = f"a whole number from {minimum} to {maximum}"
        try:
            number = int(value)
        except ValueError:
            raise bad_setting(name, value, expected) from None
        if not minimum <= number <= maximum:
            raise bad_setting(name, value, expected)
        return number

    def items(self, name: str) -> tuple[str, ...]:
        """A comma-separated list."""
        parts = (_unquote(part) for part in self.text(name, "").split(","))
        return tuple(part for part in parts if part)

    def choice(self, name: str, options: Sequence[str], default: str) -> str:
        value = self.text(name, default)
        if value.lower() not in options:
            raise bad_setting(name, value, "one of " + ", ".join(options))
        return value.lower()

    def url(self, name: str) -> str | None:
        """An HTTP or HTTPS address, without a final slash."""
        value = self.text(name)
        return None if value is None else check_url(name, value)

    def path(self, name: str) -> Path | None:
        value = self.text(name)
        if value is None:
            return None
        try:
            return Path(value).expanduser().absolute()
        except RuntimeError:
            raise bad_setting(name, value, "a path, whose ~ is a user's home folder") from None


def check_url(name: str, value: str) -> str:
    try:
        parts = urlsplit(value)
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        usable = False
    if not usable or " " in value:
        raise bad_setting(name, value, "a URL that starts with http:// or https://")
    return parts.geturl().rstrip("/")


def bad_setting(name: str, value: str, expected: str) -> OperatorError:
    return OperatorError(f"{name} must be {expected}, not {value!r}")


def _unquote(value: str) -> str:
    """Drop the quotes that `docker run --env-file` passes on as part of a value."""
    value = value.strip()
    if len(value) >= 2 and value[0] == value[-1] and value[0] in "'\"":
        return value[1:-1].strip()
    return value
