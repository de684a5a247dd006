"""The steps of a move, in an order that leaves the account usable if it stops at any of them.

Nothing is saved between runs: each step asks the servers whether it is still to be done.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

import msgspec

from pds.errors import OperatorError
from pds.identity.did_web import document_url
from pds.migration.client.documents import Credentials, moved_plc_data, moved_web_document
from pds.migration.client.locate import Locator
from pds.migration.client.remote import Remote, RemoteError, Session, decode_reply
from pds.migration.client.transfer import (
    Description,
    Display,
    Status,
    Transfer,
    account_status,
    describe,
    missing_blobs,
    preferences,
)

_CREATE_ACCOUNT = "com.atproto.server.createAccount"
_CREATE_SESSION = "com.atproto.server.createSession"
_CREDENTIALS = "com.atproto.identity.getRecommendedDidCredentials"


class Terminal(Display, Protocol):
    def ask(self, question: str) -> str | None:
        """None if nobody is there to answer."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Request:
    account: str
    old_password: str = field(repr=False)
    new_password: str = field(repr=False)
    handle: str | None = None
    email: str | None = None
    invite_code: str | None = None
    sign_in_code: str | None = None
    plc_token: str | None = None
    allow_missing_blobs: bool = False


@dataclass(frozen=True, slots=True)
class Count:
    what: str
    old: int | None
    new: int | None

    @property
    def differs(self) -> bool:
        return None not in (self.old, self.new) and self.old != self.new


class _Token(msgspec.Struct):
    token: str


class _Signed(msgspec.Struct):
    operation: dict[str, Any]


class Move:
    def __init__(
        self, request: Request, old: Remote, new: Remote, locator: Locator, user: Terminal
    ) -> None:
        self._request = request
        self._old = old
        self._new = new
        self._locator = locator
        self._user = user

    async def run(self, folder: Path) -> list[Count]:
        """`folder` holds what is in transit."""
        session = await self._sign_in_to_old()
        await self._sign_in_to_new(session)
        transfer = Transfer(session.did, self._old, self._new, folder, self._user)
        status = await account_status(self._new)
        if status.activated and not status.valid_did:
            raise OperatorError(
                f"{session.did} is active on {self._new.url}, but its DID points elsewhere. "
                "Deactivate it there, then run this again"
            )
        if _has_taken_over(status, await transfer.old_status()):
            await transfer.copy_blobs()
        else:
            await self._copy(transfer)
        if not status.valid_did:
            await self._move_identity(session.did)
            await self._copy(transfer)  # Whatever was posted while the mail was on its way.
        if not status.activated:
            await self._new.call("com.atproto.server.activateAccount")
        counts = await self._count(transfer)
        await self._old.call("com.atproto.server.deactivateAccount", {})
        for cid in sorted(transfer.lost):
            self._user.say(f"The old server no longer has the blob {cid}.")
        for cid, reason in transfer.refused.items():
            self._user.say(f"The blob {cid} was left behind: {reason}")
        return counts

    async def _sign_in_to_old(self) -> Session:
        body = {
            "identifier": self._request.account,
            "password": self._request.old_password,
            "allowTakendown": True,
        }
        if code := self._request.sign_in_code:
            return await self._old.open_session(_CREATE_SESSION, body | {"authFactorToken": code})
        return await self._sign_in(self._old, body, "run this again with --sign-in-code")

    async def _sign_in(self, server: Remote, body: dict[str, Any], advice: str) -> Session:
        """`advice` is for when the server wants a second factor and nobody is there to ask."""
        try:
            return await server.open_session(_CREATE_SESSION, body)
        except RemoteError as error:
            if error.name != "AuthFactorTokenRequired":
                raise
        code = self._user.ask(f"Sign-in code for {server.url}")
        if not code:
            raise OperatorError(f"{server.url} wants a sign-in code: {advice}")
        return await server.open_session(_CREATE_SESSION, body | {"authFactorToken": code})

    async def _sign_in_to_new(self, old: Session) -> None:
        password = self._request.new_password
        try:
            body = {"identifier": old.did, "password": password}
            await self._sign_in(self._new, body, "run this at a terminal")
            self._user.say(f"The account already exists on {self._new.url}; carrying on.")
            return
        except RemoteError as error:
            if error.status != 401 or error.name in ("AuthFactorTokenRequired", "AccountTakedown"):
                raise
        server = await describe(self._new)
        proof = await self._old.query(
            "com.atproto.server.getServiceAuth", _Token, aud=server.did, lxm=_CREATE_ACCOUNT
        )
        account = {
            "did": old.did,
            "handle": self._request.handle or await self._choose_handle(old.handle, server),
            "email": self._request.email or old.email,
            "password": password,
            "inviteCode": self._request.invite_code,
        }
        given = {name: value for name, value in account.items() if value is not None}
        try:
            created = await self._new.open_session(_CREATE_ACCOUNT, given, bearer=proof.token)
        except RemoteError as error:
            if "already" not in error.message:
                raise
            raise OperatorError(
                f"{error}. If an earlier run made this account, give the new password that it "
                "used; if not, choose another --handle or --email"
            ) from None
        self._user.say(f"Created {created.handle} on {self._new.url}, not yet active.")

    async def _choose_handle(self, handle: str, new: Description) -> str:
        """A domain of one's own moves along; a name that the old server lent does not."""
        lent = await self._locator.handle_domains(self._old)
        if handle.endswith(lent) and new.available_user_domains:
            return handle.partition(".")[0] + new.available_user_domains[0]
        return handle

    async def _copy(self, transfer: Transfer) -> None:
        await transfer.copy_repo()
        await transfer.copy_blobs()
        await transfer.copy_preferences()
        if transfer.refused and not self._request.allow_missing_blobs:
            raise OperatorError(
                f"Could not copy {len(transfer.refused)} of the blobs "
                f"({next(iter(transfer.refused.values()))}). "
                "Mend that and run this again, or add --allow-missing-blobs"
            )

    async def _move_identity(self, did: str) -> None:
        wanted = await self._new.query(_CREDENTIALS, Credentials)
        if not did.startswith("did:plc:"):
            document = moved_web_document(await self._locator.web_document(did), wanted)
            for line in msgspec.json.format(msgspec.json.encode(document)).decode().split("\n"):
                self._user.say(line)
            raise OperatorError(
                f"The data is copied. Publish the document above at {document_url(did)}, "
                f"then run this again with --from {self._old.url}"
            )
        own_keys = await self._own_rotation_keys(did)
        token = await self._plc_token()
        data = moved_plc_data(await self._locator.plc_data(did), wanted, own_keys)
        reply = await self._old.call(
            "com.atproto.identity.signPlcOperation",
            data.to_json() | {"token": token},
            repeatable=False,
        )
        signed = decode_reply(f"{self._old.url} answered signPlcOperation", reply, _Signed)
        await self._new.call(
            "com.atproto.identity.submitPlcOperation", {"operation": signed.operation}
        )
        self._user.say(f"{did} now points to {self._new.url}.")

    async def _own_rotation_keys(self, did: str) -> list[str]:
        """The recovery keys that the owner added."""
        try:
            servers = (await self._old.query(_CREDENTIALS, Credentials)).rotation_keys
        except RemoteError as error:
            if error.name != "InvalidToken":
                raise
            self._user.say("The old server will not name its rotation keys, so all are replaced.")
            return []
        listed = (await self._locator.plc_data(did)).rotation_keys
        return [key for key in listed if key not in servers]

    async def _plc_token(self) -> str:
        if self._request.plc_token:
            return self._request.plc_token
        await self._old.call("com.atproto.identity.requestPlcOperationSignature", repeatable=False)
        token = self._user.ask("The old server has mailed you a code. Enter it to move the account")
        if not token:
            raise OperatorError(
                "The data is copied, and the old server has mailed you a code. "
                "Run this again with --plc-token CODE"
            )
        return token

    async def _count(self, transfer: Transfer) -> list[Count]:
        old, new = await transfer.old_status(), await account_status(self._new)
        old_blobs = old.expected_blobs - len(await missing_blobs(self._old)) if old else None
        new_blobs = new.expected_blobs - len(await missing_blobs(self._new))
        old_preferences, new_preferences = (
            await preferences(self._old),
            await preferences(self._new),
        )
        return [
            Count("Records", old.indexed_records if old else None, new.indexed_records),
            Count("Blobs", old_blobs, new_blobs),
            Count("Preferences", _length(old_preferences), _length(new_preferences)),
        ]


def _has_taken_over(new: Status, old: Status | None) -> bool:
    """The new server may then hold writes of its own, which a copy of the old one would undo."""
    is_ahead = new.indexed_records > 0 and (old is None or new.repo_rev > old.repo_rev)
    return new.valid_did and (new.activated or is_ahead)


def _length(items: Sequence[object] | None) -> int | None:
    return None if items is None else len(items)
