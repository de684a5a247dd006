"""Creating, starting and stopping one Postgres cluster. Callers take turns (see `embedded`).

Every process of a running Postgres inherits a lock on the cluster's folder. Unlike a process
id in a file, that lock cannot go stale, and it is free only when the last of them has gone.
"""

import logging
import os
import shutil
import signal
import subprocess
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import psutil
from psycopg import pq

from pds.errors import OperatorError
from pds.postgres.locks import is_locked, locked
from pds.postgres.programs import MAJOR_VERSION, Owner, Programs, choose_owner, find_programs

ROLE = "pds"
PORT = 5432  # Only names the socket file: nothing listens on TCP.

_START_SECONDS = 600  # Recovery after a crash may have much to replay.
_STOP_SECONDS = 60
_POLL_SECONDS = 0.02

_SETTINGS = {
    "listen_addresses": "",
    "port": str(PORT),
    # Whoever reaches the socket is trusted, so it stays in the cluster's private folder.
    "unix_socket_directories": ".",
    "unix_socket_permissions": "0700",
    "fsync": "on",
    "synchronous_commit": "on",
    "max_connections": str(100 + 25 * (os.cpu_count() or 1)),
    "shared_buffers": "256MB",
    "work_mem": "8MB",
    "max_wal_size": "1GB",
    "random_page_cost": "1.1",
    # Our queries are short: compiling them or sharing them out costs more than it saves.
    "jit": "off",
    "max_parallel_workers_per_gather": "0",
    "max_logical_replication_workers": "0",
    "timezone": "UTC",
    # A refused statement is routine, and its details would put users' data in the log.
    "log_min_messages": "log",
    "log_min_error_statement": "panic",
    "log_checkpoints": "off",
}

logger = logging.getLogger(__name__)


class Cluster:
    def __init__(self, home: Path, overrides: Mapping[str, str]) -> None:
        self.home = home
        self.folder = home / str(MAJOR_VERSION)
        self.log = home / "postgres.log"
        self._settings = {**_SETTINGS, **overrides}
        self._child: subprocess.Popen[bytes] | None = None

    def is_running(self) -> bool:
        if self._child is not None:
            self._child.poll()  # Reaps it.
        # One that was started by hand holds no lock.
        return self.folder.exists() and (is_locked(self.folder) or self.postmaster() is not None)

    def postmaster(self) -> psutil.Process | None:
        """The process that `postmaster.pid` names, if it really is this cluster's."""
        try:
            process = psutil.Process(int((self.folder / "postmaster.pid").read_bytes().split()[0]))
            ours = process.name() == "postgres" and self.folder.samefile(process.cwd())
        except (OSError, ValueError, IndexError, psutil.Error):
            return None
        return process if ours else None

    def create(self, turn: int) -> None:
        """Make the cluster, whole or not at all. `turn` is held until `initdb` has ended."""
        draft = self.home / "draft"
        shutil.rmtree(draft, ignore_errors=True)
        draft.mkdir(mode=0o700)
        arguments = [f"--username={ROLE}", "--auth=trust", "--encoding=UTF8", "--locale=C"]
        arguments += ["--data-checksums"] + (["--no-sync"] * (self._settings["fsync"] == "off"))
        initdb = self._programs_for(draft).spawn(
            "initdb", arguments, cluster=draft, output=subprocess.PIPE, keep_open=turn
        )
        output, _ = initdb.communicate()
        if initdb.returncode != 0:
            raise OperatorError(f"cannot create a database in {self.home}: {_cause(output)}")
        draft.rename(self.folder)
        _sync_folder(self.home)

    def ensure_ready(self, url: str) -> None:
        """Return once Postgres takes connections, starting it if need be."""
        deadline = time.monotonic() + _START_SECONDS
        log_start: int | None = None
        while pq.PGconn.ping(url.encode()) != pq.Ping.OK:
            if not self.is_running():
                if log_start is not None:
                    cause = _cause(self.log.read_bytes()[log_start:])
                    raise OperatorError(f"Postgres did not start: {cause} (see {self.log})")
                log_start = self._start()
            elif time.monotonic() > deadline:
                raise OperatorError(f"Postgres is not taking connections (see {self.log})")
            time.sleep(_POLL_SECONDS)

    def stop(self) -> None:
        """Ask for a fast shutdown and, if that hangs, for an immediate one."""
        for request in (signal.SIGINT, signal.SIGQUIT):
            if postmaster := self.postmaster():
                with suppress(psutil.NoSuchProcess):
                    postmaster.send_signal(request)
            deadline = time.monotonic() + _STOP_SECONDS
            while self.is_running() and time.monotonic() < deadline:
                time.sleep(_POLL_SECONDS)
            if not self.is_running():
                break
        if self._child is not None:
            with suppress(subprocess.TimeoutExpired):
                self._child.wait(timeout=1)

    def _start(self) -> int:
        """Returns where in the log this run begins."""
        programs = self._programs_for(self.folder)
        # Postgres would believe these if their process id had since gone to something else.
        for stale in ("postmaster.pid", f".s.PGSQL.{PORT}.lock"):
            (self.folder / stale).unlink(missing_ok=True)
        self._write_settings(programs.owner)
        with locked(self.folder) as lock, self.log.open("ab") as log:
            if programs.owner:
                os.fchown(log.fileno(), programs.owner.uid, programs.owner.gid)
            start = log.tell()
            self._child = programs.spawn(
                "postgres", [], cluster=self.folder, output=log, keep_open=lock
            )
        return start

    def _programs_for(self, folder: Path) -> Programs:
        """Also mends the owner and mode of `folder`, which a plain copy of it loses."""
        owner = choose_owner(folder, self.home.parent)
        if owner and folder.stat().st_uid != owner.uid:
            contents = list(folder.rglob("*"))
            for path in (*contents, folder):
                os.chown(path, owner.uid, owner.gid, follow_symlinks=False)
            if contents:
                logger.warning("Postgres cannot run as root: gave %s to user %d", folder, owner.uid)
        folder.chmod(0o700)
        return find_programs(owner)

    def _write_settings(self, owner: Owner | None) -> None:
        path = self.folder / "postgresql.conf"
        path.unlink(missing_ok=True)
        with path.open("x") as file:
            if owner:
                os.fchown(file.fileno(), owner.uid, owner.gid)
            file.write("# Rewritten at every start. Put your own settings in local.conf.\n")
            file.writelines(f"{name} = '{value}'\n" for name, value in self._settings.items())
            file.write("include_if_exists 'local.conf'\n")


def _sync_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _cause(output: bytes) -> str:
    """The line of a program's output that best says why it failed."""
    lines = output.decode(errors="replace").strip().splitlines() or ["no reason given"]
    for line in lines:
        for mark in ("FATAL:", "PANIC:", "error:"):
            if mark in line:
                return line.partition(mark)[2].strip()
    return lines[-1]
