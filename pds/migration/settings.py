"""Whether repositories may be imported, and how large."""

from dataclasses import dataclass
from typing import Self

from pds.config.env import Env

_MIB = 1024 * 1024


@dataclass(frozen=True, slots=True, kw_only=True)
class ImportSettings:
    accepting: bool
    max_bytes: int

    @classmethod
    def from_env(cls, env: Env) -> Self:
        return cls(
            accepting=env.flag("PDS_ACCEPTING_REPO_IMPORTS", True),
            max_bytes=env.integer("PDS_MAX_REPO_IMPORT_SIZE", 256 * _MIB, minimum=1),
        )
