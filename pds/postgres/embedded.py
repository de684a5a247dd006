"""One Postgres for a data folder, shared by every process that uses that folder.

The first user starts it, any user restarts it if it dies, and the last to leave stops it.
"""

import fcntl
import logging
import os
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from urllib.parse import quote

from pds.errors import OperatorError
from pds.postgres.cluster import PORT, ROLE, Cluster
from pds.postgres.locks import is_locked, locked
from pds.postgres.programs import choose_owner

_WATCH_SECONDS = 0.25
_RETRY_SECONDS = 5.0
_LONGEST_SOCKET_PATH = 103  # macOS; Linux allows four bytes more.

logger = logging.getLogger(__name__)


@contextmanager
def embedded_postgres(
    data_directory: Path, *, settings: Mapping[str, str] | None = None
) -> Iterator[str]:
    """Yield the URL of the folder's database. Child processes may use it while we stay.

    `settings` override our Postgres settings, if it falls to this process to start it.
    """
    cluster = Cluster(data_directory.absolute() / "postgres", settings or {})
    with ExitStack() as stack:
        try:
            _make_home(cluster.home)
            url = stack.enter_context(_socket_url(cluster.folder))
            stack.callback(_stop_if_unused, cluster)
            with _turn(cluster) as turn:
                stack.enter_context(locked(cluster.home, fcntl.LOCK_SH))
                if not cluster.folder.exists():
                    cluster.create(turn)
                cluster.ensure_ready(url)
        except OSError as error:
            raise OperatorError(
                f"cannot run Postgres in PDS_DATA_DIRECTORY: {error.strerror}: "
                f"{error.filename or cluster.home}"
            ) from None
        stack.enter_context(_kept_alive(cluster, url))
        yield url


def postmaster_pid(data_directory: Path) -> int | None:
    """The main process of the folder's Postgres, if it is running."""
    postmaster = Cluster(data_directory / "postgres", {}).postmaster()
    return postmaster.pid if postmaster else None


def _make_home(home: Path) -> None:
    home.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    home.mkdir(mode=0o700, exist_ok=True)
    if home.stat().st_uid == 0 != home.parent.stat().st_uid and (
        owner := choose_owner(home.parent)
    ):
        os.chown(home, owner.uid, owner.gid)  # `sudo pds ...` must not lock the owner out.


@contextmanager
def _turn(cluster: Cluster) -> Iterator[int]:
    """One process at a time looks at the cluster, or changes it."""
    path = cluster.home / "turn.lock"
    if not path.exists():
        path.touch()
        path.chmod(0o644)
    with locked(path) as descriptor:
        yield descriptor


def _stop_if_unused(cluster: Cluster) -> None:
    if not os.access(cluster.home, os.R_OK | os.W_OK):
        return  # Deleted under us, or never ours.
    with _turn(cluster):
        if not is_locked(cluster.home):
            cluster.stop()


@contextmanager
def _socket_url(folder: Path) -> Iterator[str]:
    with ExitStack() as stack:
        socket_path = os.fsencode(folder / f".s.PGSQL.{PORT}")
        # libpq reads a comma as a list of hosts.
        if (
            len(socket_path) > _LONGEST_SOCKET_PATH
            or b"," in socket_path
            or not socket_path.isascii()
        ):
            private = Path(stack.enter_context(tempfile.TemporaryDirectory("", "pds-", "/tmp")))
            stack.enter_context(locked(private))  # systemd's cleaner spares a locked folder.
            (private / "db").symlink_to(folder)
            folder = private / "db"
        yield f"postgresql://{ROLE}@/postgres?host={quote(str(folder))}&port={PORT}"


@contextmanager
def _kept_alive(cluster: Cluster, url: str) -> Iterator[None]:
    leaving = threading.Event()

    def watch() -> None:
        while not leaving.wait(_WATCH_SECONDS):
            try:
                with _turn(cluster):
                    if not cluster.is_running():
                        logger.warning("Postgres stopped unexpectedly; starting it again")
                        cluster.ensure_ready(url)
            except (OperatorError, OSError) as error:
                logger.error("%s", error)
                leaving.wait(_RETRY_SECONDS)

    watcher = threading.Thread(target=watch, name="postgres-watcher", daemon=True)
    watcher.start()
    try:
        yield
    finally:
        leaving.set()
        watcher.join()
