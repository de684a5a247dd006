"""Reading a stopped reference PDS's databases and keys."""

import hashlib
import sqlite3
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import msgspec

from pds.config.env import Env
from pds.errors import OperatorError
from pds.reference_import import records
from pds.reference_import.sqlite_files import is_in_use, open_untouched

R = TypeVar("R", bound=records.Row)


@dataclass(frozen=True)
class Layout:
    """Where the reference keeps each part."""

    root: Path
    accounts: Path
    sequencer: Path
    actors: Path
    blob_folders: tuple[Path, ...]
    upload_folders: tuple[Path, ...]

    @classmethod
    def find(cls, root: Path, env: Env) -> "Layout":
        """The settings may speak of a container's paths, or of a folder that has since moved."""
        root = root.resolve()
        old_root = env.path("PDS_DATA_DIRECTORY")

        def candidates(setting: str, *usual: Path) -> tuple[Path, ...]:
            stated = env.path(setting)
            if stated is None:
                return usual
            if old_root is not None and stated.is_relative_to(old_root):
                return (root / stated.relative_to(old_root), *usual, stated)
            return (stated, *usual)

        def place(setting: str, usual: str) -> Path:
            found = (path for path in candidates(setting, root / usual) if path.exists())
            return next(found, root / usual)

        blob_folders = candidates("PDS_BLOBSTORE_DISK_LOCATION", root / "blocks")
        uploads = (folder / "tempt" for folder in blob_folders)
        layout = cls(
            root=root,
            accounts=place("PDS_ACCOUNT_DB_LOCATION", "account.sqlite"),
            sequencer=place("PDS_SEQUENCER_DB_LOCATION", "sequencer.sqlite"),
            actors=place("PDS_ACTOR_STORE_DIRECTORY", "actors"),
            blob_folders=blob_folders,
            upload_folders=candidates("PDS_BLOBSTORE_DISK_TMP_LOCATION", *uploads),
        )
        for database in (layout.accounts, layout.sequencer):
            if not database.is_file():
                raise OperatorError(
                    f"{root} is not the data folder of a reference PDS: it has no {database.name}"
                )
            if is_in_use(database):
                raise OperatorError(f"the reference PDS is still running on {root}; stop it first")
        return layout

    def actor_folder(self, did: str) -> Path:
        return self.actors / hashlib.sha256(did.encode()).hexdigest()[:2] / did

    def reserved_keys(self) -> int:
        return sum(1 for _ in (self.actors / "reserved_keys").glob("*"))


def last_seq(layout: Layout) -> int:
    with open_untouched(layout.sequencer) as database:
        # Deleting an account deletes its events, so the counter can be above every row.
        highest = database.execute(
            "SELECT max(seq) FROM (SELECT max(seq) AS seq FROM repo_seq"
            " UNION ALL SELECT seq FROM sqlite_sequence WHERE name = 'repo_seq')"
        ).fetchone()[0]
        return int(highest or 0)


class AccountDatabase:
    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database

    def dids(self) -> list[str]:
        query = "SELECT did FROM actor ORDER BY createdAt, did"
        return [row[0] for row in self._database.execute(query)]

    def account(self, did: str) -> records.Account:
        query = "SELECT * FROM actor LEFT JOIN account USING (did) WHERE did = ?"
        return _select(self._database, records.Account, query, did)[0]

    def app_passwords(self, did: str) -> list[records.AppPassword]:
        query = "SELECT * FROM app_password WHERE did = ? ORDER BY createdAt"
        return _select(self._database, records.AppPassword, query, did)

    def refresh_tokens(self, did: str) -> list[records.RefreshToken]:
        query = "SELECT * FROM refresh_token WHERE did = ? ORDER BY expiresAt"
        return _select(self._database, records.RefreshToken, query, did)

    def invites(self) -> list[tuple[records.InviteCode, list[records.InviteUse]]]:
        uses = defaultdict(list)
        query = "SELECT * FROM invite_code_use ORDER BY usedAt"
        for use in _select(self._database, records.InviteUse, query):
            uses[use.code].append(use)
        query = "SELECT * FROM invite_code ORDER BY createdAt, code"
        codes = _select(self._database, records.InviteCode, query)
        return [(code, uses[code.code]) for code in codes]

    def oauth_sessions(self) -> int:
        return self._count("token")

    def email_tokens(self) -> int:
        return self._count("email_token")

    def _count(self, table: str) -> int:
        known = "SELECT 1 FROM sqlite_master WHERE name = ?"
        if not self._database.execute(known, [table]).fetchone():
            return 0
        return int(self._database.execute(f"SELECT count(*) FROM {table}").fetchone()[0])


class ActorStore:
    """One account's repository, blob list and preferences. CIDs are text here."""

    def __init__(self, database: sqlite3.Connection, signing_key: bytes) -> None:
        self._database = database
        self.signing_key = signing_key

    def head(self) -> str | None:
        row = self._database.execute("SELECT cid FROM repo_root").fetchone()
        return None if row is None else str(row[0])

    def blocks(self) -> Iterator[bytes]:
        return (row[0] for row in self._database.execute("SELECT content FROM repo_block"))

    def blobs(self) -> list[records.Blob]:
        return _select(self._database, records.Blob, "SELECT * FROM blob ORDER BY createdAt")

    def preferences(self) -> list[str]:
        """Each preference as JSON text, in the order that clients saved them."""
        query = "SELECT valueJson FROM account_pref ORDER BY id"
        return [row[0] for row in self._database.execute(query)]

    def record_takedowns(self) -> dict[str, str]:
        """The moderation reference of each record that is taken down, by its path."""
        query = "SELECT collection, rkey, takedownRef FROM record WHERE takedownRef IS NOT NULL"
        return {f"{row[0]}/{row[1]}": row[2] for row in self._database.execute(query)}


@contextmanager
def open_accounts(layout: Layout) -> Iterator[AccountDatabase]:
    with open_untouched(layout.accounts) as database:
        yield AccountDatabase(database)


@contextmanager
def open_actor(layout: Layout, did: str) -> Iterator[ActorStore]:
    folder = layout.actor_folder(did)
    with open_untouched(folder / "store.sqlite") as database:
        yield ActorStore(database, (folder / "key").read_bytes())


def _select(database: sqlite3.Connection, kind: type[R], query: str, *values: str) -> list[R]:
    try:
        rows = database.execute(query, values)
        return [msgspec.convert(dict(row), kind, strict=False) for row in rows]
    except msgspec.ValidationError as error:
        raise OperatorError(f"unreadable {kind.__name__} row: {error}") from None
