"""The import itself. Each account is one append, so a second run goes on where the first ended."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from eventstore.database import Database
from eventstore.loading import skip_positions
from pds.blobs.backend import StoreFailure
from pds.blobs.copying import copy_in
from pds.blobs.store import BlobStore
from pds.errors import OperatorError, Refusal
from pds.invites.invites import invite_id
from pds.journal import Journal
from pds.keyring import Keyring
from pds.protocol.cid import parse_cid
from pds.protocol.errors import ProtocolError
from pds.protocol.keys import PrivateKey
from pds.reference_import import account_events as convert
from pds.reference_import import records
from pds.reference_import.blob_source import BlobSource
from pds.reference_import.folder import AccountDatabase, ActorStore, Layout, last_seq, open_actor
from pds.reference_import.repo_events import preference_events, repo_events, takedown_events
from pds.repo.commits import synced
from projections.accounts import find_account, was_deleted
from projections.blob_queries import is_stored
from projections.invites import find_invites
from projections.projection import events_of
from projections.rebuild import Progress
from schema.events.announcements import IdentityAnnounced, StatusAnnounced
from schema.events.base import OPERATOR, AccountEvent, Event
from schema.events.blobs import BlobTakenDown, BlobUploaded
from schema.events.operations import SERVER_STREAM, ReferenceReplaced
from schema.events.repo import RepoCommit


@dataclass
class Report:
    last_seq: int = 0
    accounts: int = 0
    already_here: int = 0
    failed: int = 0
    records: int = 0
    blobs: int = 0
    invites: int = 0
    not_carried: list[str] = field(default_factory=list)


async def continue_firehose(database: Database, journal: Journal, seq: int) -> None:
    """Put every later event above the reference's last one."""

    async def decide() -> list[ReferenceReplaced]:
        for event in events_of(await journal.log.read_stream(SERVER_STREAM, limit=100_000)):
            if isinstance(event, ReferenceReplaced):
                if event.last_seq == seq:
                    return []
                raise OperatorError(
                    f"this server holds an import made at seq {event.last_seq}, but the reference "
                    f"is now at {seq}; import into a new data folder or database"
                )
        await skip_positions(database, seq)
        return [ReferenceReplaced(at=journal.clock.now(), actor=OPERATOR, last_seq=seq)]

    await journal.execute(SERVER_STREAM, decide)


@dataclass(frozen=True, kw_only=True)
class Importer:
    layout: Layout
    source: AccountDatabase
    blob_source: BlobSource
    rotation_key: PrivateKey | None
    database: Database
    journal: Journal
    keyring: Keyring
    store: BlobStore
    spool_directory: Path
    report: Report = field(default_factory=Report)

    async def run(self, progress: Progress) -> Report:
        self.report.last_seq = last_seq(self.layout)
        await continue_firehose(self.database, self.journal, self.report.last_seq)
        for invite, uses in self.source.invites():
            await self._import_invite(invite, uses)
        for did in self.source.dids():
            try:
                await self._import_account(did)
            except StoreFailure:
                raise
            except (OperatorError, ProtocolError, Refusal) as error:
                self.report.failed += 1
                self._note(f"the account {did}: {error}")
            progress(1)
        for count, what in (
            (self.source.oauth_sessions(), "OAuth sessions; their apps will ask to sign in again"),
            (self.source.email_tokens(), "emailed codes; their owners can ask for new ones"),
            (self.layout.reserved_keys(), "reserved signing keys that no account has taken"),
        ):
            if count:
                self._note(f"{count} {what}")
        return self.report

    async def _import_invite(
        self, invite: records.InviteCode, uses: Sequence[records.InviteUse]
    ) -> None:
        if not await find_invites(self.database, [invite_id(self.keyring, invite.code)]):
            now = self.journal.clock.now()
            await self._append([*convert.invite_events(invite, uses, self.keyring, now)])
            self.report.invites += 1

    async def _import_account(self, did: str) -> None:
        if await was_deleted(self.database, did):
            self.report.already_here += 1
            return
        with open_actor(self.layout, did) as actor:
            if await find_account(self.database, did):
                # Blobs that the last run could not find may have been put in place since.
                await self._append(await self._copy_blobs(did, actor.blobs()))
                self.report.already_here += 1
            else:
                await self._create(self.source.account(did), actor)
                self.report.accounts += 1

    async def _create(self, account: records.Account, actor: ActorStore) -> None:
        did, keyring, now = account.did, self.keyring, self.journal.clock.now()
        key = PrivateKey.from_bytes(actor.signing_key)
        repo = repo_events(did, actor, key, now)
        preferences, unreadable = preference_events(did, actor, now)
        blobs = actor.blobs()
        events: list[AccountEvent] = [
            *convert.account_events(account, key, self.rotation_key, keyring, now),
            *convert.app_password_events(did, self.source.app_passwords(did)),
            *convert.session_events(did, self.source.refresh_tokens(did), keyring, now),
            *preferences,
            *await self._copy_blobs(did, blobs),
            *(
                BlobTakenDown(did=did, at=now, actor=OPERATOR, cid=parse_cid(blob.cid), ref=ref)
                for blob in blobs
                if (ref := blob.takedown_ref) is not None
            ),
            *takedown_events(did, actor, now),
            *repo,
        ]
        if account.takedown_ref is None and account.deactivated_at is None:
            # For consumers that had not read the reference's firehose to its end.
            assert isinstance(repo[-1], RepoCommit)
            events.append(StatusAnnounced(did=did, at=now, status=None))
            events.append(IdentityAnnounced(did=did, at=now, handle=account.handle))
            events.append(synced(repo[-1]))
        await self._append(events)
        self.report.records += sum(len(event.writes) for event in repo)
        if unreadable:
            self._note(f"{unreadable} unreadable preferences of {did}")
        if account.handle is None:
            self._note(f"a handle for {did}, which had none; it is {convert.handle_of(account)}")
        if account.password_scrypt is None:
            self._note(f"a password for {did}, which had none here")
        if account.deactivated_at and account.delete_after:
            self._note(f"the deleteAfter of {did}: it stays deactivated until someone deletes it")

    async def _copy_blobs(self, did: str, blobs: Sequence[records.Blob]) -> list[AccountEvent]:
        events: list[AccountEvent] = []
        for blob in blobs:
            if await is_stored(self.database, did, blob.cid):
                continue
            if (size := await self._copy_blob(did, blob)) is not None:
                now, cid = self.journal.clock.now(), parse_cid(blob.cid)
                events.append(
                    BlobUploaded(
                        did=did,
                        at=now,
                        actor=OPERATOR,
                        cid=cid,
                        mime_type=blob.mime_type,
                        size=size,
                    )
                )
        self.report.blobs += len(events)
        return events

    async def _copy_blob(self, did: str, blob: records.Blob) -> int | None:
        cid, problem = parse_cid(blob.cid), "its file is missing"
        if await self.store.size(did, cid) == blob.size:
            return blob.size  # From an interrupted run, or a bucket that both servers name.
        try:
            for copy in self.blob_source.copies(did, blob):
                size = await copy_in(self.store, self.spool_directory, did, cid, copy)
                if size is not None:
                    return size
                problem = "its file is damaged"
        except OSError as error:
            problem = str(error)
        self._note(f"the blob {blob.cid} of {did}: {problem}")
        return None

    async def _append(self, events: Sequence[Event]) -> None:
        streams = {event.stream for event in events}
        versions = {stream: await self.journal.log.version(stream) for stream in streams}
        if events:
            await self.journal.append(events, versions)

    def _note(self, what: str) -> None:
        self.report.not_carried.append(what)
