"""Reading and writing env files, however an editor saved them."""

import codecs
import io
import os
import re
import tempfile
from collections.abc import Mapping
from pathlib import Path

from dotenv.parser import parse_stream

from pds.errors import OperatorError

_OUR_SETTING = re.compile(rb"\bPDS_", re.IGNORECASE)


def find_env_file() -> Path | None:
    """`./pds.env`, or else `./.env` unless it is plainly another program's."""
    if os.path.isfile("pds.env"):
        return Path("pds.env")
    path = Path(".env")
    if os.path.isfile(path) and _OUR_SETTING.search(_read_bytes(path).replace(b"\0", b"")):
        return path
    return None


def read_env_file(path: Path) -> dict[str, str]:
    """`NAME=value` lines, with comments, quotes and `export`. `$` is never expanded."""
    values: dict[str, str] = {}
    for binding in parse_stream(io.StringIO(read_text_file(path), newline=None)):
        if binding.error or (binding.key is not None and binding.value is None):
            text = binding.original.string
            line = binding.original.line + text[: len(text) - len(text.lstrip())].count("\n")
            raise OperatorError(f"{path}, line {line}: expected NAME=value")
        if binding.key is not None and binding.value is not None:
            values[binding.key.upper()] = binding.value
    return values


def read_text_file(path: Path) -> str:
    """A file that a person wrote: UTF-8, or what its byte-order mark says."""
    raw = _read_bytes(path)
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = raw.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError:
        text = None
    if text is None or "\0" in text:
        raise OperatorError(f"{path} is not UTF-8 text; save it as UTF-8")
    return text


def format_env(values: Mapping[str, str]) -> str:
    return "".join(f"{name}={_quote(value)}\n" for name, value in values.items())


def write_private_file(path: Path, text: str) -> None:
    """Replace `path` durably and at once, readable by its owner alone."""
    descriptor, temporary = tempfile.mkstemp(dir=path.parent, prefix=f".{path.name}.")
    try:
        with os.fdopen(descriptor, "w", encoding="utf-8") as file:
            if os.geteuid() == 0 and path.exists():  # `sudo pds ...` must not lock the owner out.
                os.fchown(descriptor, path.stat().st_uid, path.stat().st_gid)
            file.write(text)
            file.flush()
            os.fsync(descriptor)
        os.replace(temporary, path)
    except BaseException:
        Path(temporary).unlink(missing_ok=True)
        raise
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)


def _read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise OperatorError(f"cannot read {path}: {error.strerror}") from None


def _quote(value: str) -> str:
    if all(character.isalnum() or character in "-_.,:/@%+=" for character in value):
        return value
    return "'" + value.replace("\\", "\\\\").replace("'", "\\'") + "'"
