"""Changing an account's handle, its signing key, or the address of its server."""

from collections.abc import Sequence
from contextlib import suppress

from msgspec.structs import replace

from eventstore.database import Reader
from pds.errors import InvalidRequest, Refusal, UpstreamFailure
from pds.identity.announcing import sign_head_again
from pds.identity.errors import DidNotFound, HandleNotFound
from pds.identity.handle_rules import check_handle, normalize_handle, service_domain_of
from pds.identity.publisher import Publisher
from pds.identity.resolver import Resolver
from pds.journal import Journal
from pds.keyring import Keyring
from pds.protocol.did_document import DidDocument
from pds.protocol.keys import PrivateKey
from pds.protocol.plc import is_plc_did
from pds.protocol.syntax import Handle
from projections.accounts import Account, find_account
from projections.plc_outbox import pending_update
from schema.events.announcements import IdentityAnnounced
from schema.events.base import AccountEvent, Actor
from schema.events.identity import HandleRotated, PlcUpdateRequested, SigningKeyRotated


class IdentityChanges:
    """We publish changes to a did:plc. The owner of a did:web edits its document beforehand."""

    def __init__(
        self,
        database: Reader,
        journal: Journal,
        keyring: Keyring,
        resolver: Resolver,
        publisher: Publisher,
        service_domains: Sequence[str],
    ) -> None:
        self._database = database
        self._journal = journal
        self._keyring = keyring
        self._resolver = resolver
        self._publisher = publisher
        self._service_domains = service_domains

    async def check_handle_for(
        self, did: str, typed: str, *, allow_reserved: bool = False
    ) -> Handle:
        """A name under a service domain, or a domain that points at the DID."""
        handle = check_handle(typed, self._service_domains, allow_reserved=allow_reserved)
        if service_domain_of(handle, self._service_domains):
            return handle
        with suppress(HandleNotFound):
            if await self._resolver.ask_domain(handle, refresh=True) == did:
                return handle
        raise InvalidRequest("External handle did not resolve to DID")

    async def change_handle(
        self, did: str, typed: str, actor: Actor | None, *, allow_reserved: bool = False
    ) -> Handle:
        """The handle is the account's on return, even if the directory has yet to hear of it.

        The current handle may be given again, to have the network check it afresh.
        """
        holder = await find_account(self._database, normalize_handle(typed))
        keeps_own = holder is not None and holder.did == did
        handle = await self.check_handle_for(did, typed, allow_reserved=allow_reserved or keeps_own)
        if holder and not keeps_own:
            raise Refusal("HandleNotAvailable", f"Handle already taken: {handle}")
        if not is_plc_did(did) and (await self._fresh_document(did)).handle != handle:
            raise InvalidRequest("DID is not properly configured for handle")

        async def decide(account: Account) -> list[AccountEvent]:
            now = self._journal.clock.now()
            rotated = HandleRotated(did=did, at=now, actor=actor, handle=handle)
            events: list[AccountEvent] = [rotated] if handle != account.handle else []
            if not is_plc_did(did):
                return [*events, IdentityAnnounced(did=did, at=now, actor=actor, handle=handle)]
            request = await self._open_request(did, actor)
            previous = request.previous_handle or account.handle
            return [*events, replace(request, handle=handle, previous_handle=previous)]

        await self._journal.execute_on_account(did, decide)
        if is_plc_did(did):
            await self._publisher.finish_update(did, just_renamed=True)
        return handle

    async def rotate_signing_key(
        self,
        did: str,
        actor: Actor | None,
        key: PrivateKey | None = None,
        also: Sequence[AccountEvent] = (),
    ) -> bool:
        """False if the directory is out of reach: the old key then signs until it is back."""
        new_key = key or PrivateKey.generate()
        sealed, did_key = self._keyring.seal_key(new_key, did), new_key.public_key.did_key

        async def request_update(account: Account) -> list[AccountEvent]:
            request = await self._open_request(did, actor)
            if request.signing_key is not None:
                raise InvalidRequest("An earlier signing key still waits for the PLC directory")
            return [*also, replace(request, signing_key=sealed, signing_did_key=did_key)]

        async def adopt(account: Account) -> list[AccountEvent]:
            now = self._journal.clock.now()
            return [
                *also,
                SigningKeyRotated(
                    did=did, at=now, actor=actor, signing_key=sealed, signing_did_key=did_key
                ),
                IdentityAnnounced(did=did, at=now, actor=actor, handle=account.handle),
                *sign_head_again(account, new_key, now, actor),
            ]

        if is_plc_did(did):
            await self._journal.execute_on_account(did, request_update)
            return await self._publisher.finish_update(did)
        if key is None or (await self._fresh_document(did)).signing_key != key.public_key:
            raise InvalidRequest(
                "The document of a did:web must first name a key from reserveSigningKey"
            )
        await self._journal.execute_on_account(did, adopt)
        return True

    async def change_endpoint(self, did: str, endpoint: str, actor: Actor | None) -> bool:
        """False if the change still waits for the directory."""
        if not is_plc_did(did):
            raise InvalidRequest("Only its owner can edit the document of a did:web")

        async def decide(account: Account) -> list[AccountEvent]:
            return [replace(await self._open_request(did, actor), endpoint=endpoint)]

        await self._journal.execute_on_account(did, decide)
        return await self._publisher.finish_update(did)

    async def _open_request(self, did: str, actor: Actor | None) -> PlcUpdateRequested:
        """A request for whatever still waits, to which the caller adds."""
        request = PlcUpdateRequested(did=did, at=self._journal.clock.now(), actor=actor)
        if (waiting := await pending_update(self._database, did)) is None:
            return request
        return replace(
            request,
            handle=waiting.handle,
            previous_handle=waiting.previous_handle,
            signing_key=waiting.signing_key,
            signing_did_key=waiting.signing_did_key,
            endpoint=waiting.endpoint,
        )

    async def _fresh_document(self, did: str) -> DidDocument:
        try:
            return await self._resolver.resolve_did(did, refresh=True)
        except (DidNotFound, UpstreamFailure) as error:
            raise InvalidRequest(f"Could not resolve DID: {error.message}") from None
