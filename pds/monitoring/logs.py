"""Logs on standard error: plain lines for a terminal, JSON for anything else."""

import logging
import sys
from datetime import UTC, datetime
from typing import Any

import msgspec

from pds.config.env import Env
from pds.protocol.syntax import format_datetime
from pds.terminal import printable

_LEVELS = ("debug", "info", "warning", "error")
# At lower levels these would log whole URLs and headers.
_QUIET_LIBRARIES = ("httpcore", "httpx", "botocore", "boto3", "s3transfer", "urllib3", "psycopg")


class _Formatter(logging.Formatter):
    def formatException(self, ei: Any) -> str:
        """An error's message can quote a user's text."""
        return "\n".join(map(printable, super().formatException(ei).split("\n")))


class _Json(_Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": format_datetime(datetime.fromtimestamp(record.created, UTC)),
            "level": record.levelname.lower(),
            "logger": record.name,
            "pid": record.process,
            "message": printable(record.getMessage()),
            **getattr(record, "fields", {}),
        }
        if record.exc_info:
            entry["traceback"] = self.formatException(record.exc_info)
        return msgspec.json.encode(entry).decode()


class _Text(_Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        time = self.formatTime(record, "%H:%M:%S")
        return f"{time} {record.levelname.lower()}: {printable(record.message)}"


def configure_logging(env: Env) -> None:
    style = env.choice(
        "PDS_LOG_FORMAT", ("text", "json"), "text" if sys.stderr.isatty() else "json"
    )
    handler = logging.StreamHandler()
    handler.setFormatter(_Json() if style == "json" else _Text())
    level = env.choice("PDS_LOG_LEVEL", _LEVELS, "info")
    logging.basicConfig(level=level.upper(), handlers=[handler], force=True)
    for name in _QUIET_LIBRARIES:
        logging.getLogger(name).setLevel(logging.WARNING)
