"""Secrets that come from the settings or, failing that, are made once in the data folder."""

import fcntl
import os
import secrets
from pathlib import Path

from pds.config.env import Env
from pds.config.env_file import format_env, read_env_file, write_private_file
from pds.errors import OperatorError

MASTER_SECRET = "PDS_MASTER_SECRET"
ADMIN_PASSWORD = "PDS_ADMIN_PASSWORD"


class Secrets:
    def __init__(self, env: Env, data_directory: Path) -> None:
        self._env = env
        self.path = data_directory / "secrets.env"

    def find(self, name: str) -> str | None:
        return self._env.text(name) or self._stored().get(name)

    def is_setting(self, name: str) -> bool:
        return self._env.text(name) is not None

    def find_or_make(self, name: str) -> str:
        return self.find(name) or self._change(name, new_secret(), replace=False)

    def store(self, name: str, value: str | None) -> None:
        """Set a secret in the file, or with None remove it."""
        self._change(name, value or "", replace=True)

    def _stored(self) -> dict[str, str]:
        # os.path.exists, unlike Path.exists, answers False in a folder that we may not enter.
        return dict(Env(read_env_file(self.path)).values) if os.path.exists(self.path) else {}

    def _change(self, name: str, value: str, *, replace: bool) -> str:
        try:
            self.path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            folder = os.open(self.path.parent, os.O_RDONLY)
            try:
                fcntl.flock(folder, fcntl.LOCK_EX)  # Two first starts must agree on one value.
                stored = self._stored()
                if replace or name not in stored:
                    stored[name] = value
                    write_private_file(
                        self.path, format_env({n: v for n, v in stored.items() if v})
                    )
                return stored[name]
            finally:
                os.close(folder)
        except OSError as error:
            raise OperatorError(
                f"cannot write {self.path} in PDS_DATA_DIRECTORY: {error.strerror}"
            ) from None


def new_secret() -> str:
    return secrets.token_hex(32)
