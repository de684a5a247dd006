"""Opening another program's SQLite files without changing a byte beside them."""

import fcntl
import shutil
import sqlite3
import struct
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from pds.errors import OperatorError


@contextmanager
def open_untouched(path: Path) -> Iterator[sqlite3.Connection]:
    """Even a read-only connection creates files beside a database in WAL mode.

    So the file is opened as immutable, which ignores the WAL; and where a WAL holds writes (the
    owner was killed, or did not checkpoint), a private copy of both is opened instead.
    """
    wal = path.with_name(path.name + "-wal")
    try:
        with ExitStack() as stack:
            path.open("rb").close()  # SQLite would not say why it cannot open a file.
            address = f"{path.absolute().as_uri()}?immutable=1"
            if wal.exists() and wal.stat().st_size:
                scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="pds-")))
                shutil.copyfile(wal, scratch / wal.name)
                address = shutil.copyfile(path, scratch / path.name).as_uri()
            connection = stack.enter_context(closing(sqlite3.connect(address, uri=True)))
            connection.row_factory = sqlite3.Row
            yield connection
    except OSError as error:
        raise OperatorError(f"cannot read {error.filename or path}: {error.strerror}") from None
    except sqlite3.Error as error:
        raise OperatorError(f"cannot read {path}: {error}") from None


def is_in_use(path: Path) -> bool:
    """Whether another process has the database open: in WAL mode it holds a lock meanwhile."""
    # struct flock, asking about a write lock on the whole file.
    if sys.platform == "linux":
        shape, kind_at = "hhqqi4x", 0
    else:
        shape, kind_at = "qqihh4x", 3
    question = [0] * 5
    question[kind_at] = fcntl.F_WRLCK
    try:
        with path.open("rb") as file:
            answer = fcntl.fcntl(file, fcntl.F_GETLK, struct.pack(shape, *question))
    except OSError:
        return False
    return bool(struct.unpack(shape, answer)[kind_at] != fcntl.F_UNLCK)
