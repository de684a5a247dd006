"""Events in plain words. Each sentence picks its fields, so no secret can slip into one."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal, TypeVar

from pds.oauth.scopes.wording import describe
from pds.pages.wording import app_address, day, untrusted
from schema.events import accounts, blobs, identity, mail, oauth, repo, second_factors, sessions
from schema.events.base import Actor, Event
from schema.events.browser_sessions import BrowserSessionEnded, BrowserSessionStarted
from schema.events.migration import AccountArrived
from schema.events.preferences import PreferencesSet

E = TypeVar("E", bound=Event)
Tone = Literal["routine", "change", "warning"]

_MOST_DETAILS = 5
_ACTORS = {
    "admin": "the server’s operator",
    "operator": "the server’s operator",
    "moderator": "a moderator",
    "server": "this server",
    "password": "an app with your main password",
    "takendown": "an app with your main password",
    "email_code": "a code from your email",
    "service": "another service acting for you",
    "agent": "the agent’s own key",
}
_RECORDS = {
    "app.bsky.actor.profile": "profile",
    "app.bsky.feed.like": "like",
    "app.bsky.feed.post": "post",
    "app.bsky.feed.repost": "repost",
    "app.bsky.graph.block": "block",
    "app.bsky.graph.follow": "follow",
    "app.bsky.graph.list": "list",
    "app.bsky.graph.listitem": "list member",
}
_PROOFS = {"password": "your password", "code": "a code", "passkey": "a passkey"}
_CODE_PURPOSES = {
    "confirm-email": "to confirm your email",
    "update-email": "to change your email settings",
    "reset-password": "to reset your password",
    "delete-account": "to delete your account",
    "plc-operation-signature": "to move or change your identity",
    "sign-in": "to sign in",
}
_SESSION_ENDINGS = {
    "logout": "An app signed out",
    "token_reused": "A session was ended because its old token was used again",
}
_EVERYWHERE = {"password_changed": " because the password changed", "takedown": " by a takedown"}
_GRANT_ENDINGS = {
    "signed_out": "Signed out of {}",
    "disconnected": "Disconnected {}",
    "expired": "The approval of {} ran out",
    "client_key_withdrawn": "Disconnected {} because it withdrew its key",
}


@dataclass(frozen=True, slots=True)
class Line:
    at: datetime
    text: str
    details: Sequence[str]
    by: str | None
    tone: Tone


_Words = str | Sequence[str] | None
"""A sentence, a sentence followed by details, or nothing worth telling."""

_TOLD: dict[type[Event], tuple[Callable[[Any], _Words], Tone]] = {}


def tell(event: Event) -> Line | None:
    word, tone = _TOLD[type(event)]
    if not (words := word(event)):
        return None
    text, *details = [words] if isinstance(words, str) else words
    if len(details) > _MOST_DETAILS + 1:
        details[_MOST_DETAILS:] = [f"and {len(details) - _MOST_DETAILS} more"]
    return Line(event.at, text, details, _who(event.actor), tone)


def _say(kind: type[E], words: str | Callable[[E], _Words], tone: Tone = "change") -> None:
    _TOLD[kind] = (words if callable(words) else lambda _: words), tone


def _who(actor: Actor | None) -> str | None:
    match actor:
        case None:
            return None
        case Actor("browser", device):
            return device
        case Actor("oauth", str(client_id)):
            return app_address(client_id)
        case Actor("app_password" | "privileged_app_password", name):
            return f"app password {_quoted(name)}" if name else "an app password"
    return _ACTORS.get(actor.kind, actor.kind)


def _quoted(name: str) -> str:
    return f"“{untrusted(name)}”"


def _on_or_off(enabled: bool) -> str:
    return "on" if enabled else "off"


def _approval(event: oauth.AppAuthorized) -> _Words:
    abilities = (untrusted(ability.summary, 300) for ability in describe(event.token_scope))
    return [f"Approved {app_address(event.client_id)}", *abilities]


def _disconnection(event: oauth.GrantRevoked) -> _Words:
    sentence = _GRANT_ENDINGS.get(event.reason, "Disconnected {} because a token was misused")
    return sentence.format(app_address(event.client_id))


def _deactivation(event: accounts.AccountDeactivated) -> _Words:
    deletion = f", to be deleted on {day(event.delete_after)}" if event.delete_after else ""
    return f"Deactivated the account{deletion}"


def _writes(event: repo.RepoChange) -> list[str]:
    if not event.writes:
        return []
    counts = Counter(
        (
            "deleted" if write.cid is None else "created" if write.prev is None else "changed",
            _RECORDS.get(write.collection, "record"),
        )
        for write in event.writes
    )
    phrases = (
        f"{verb} a {noun}" if count == 1 else f"{verb} {count:,} {noun}s"
        for (verb, noun), count in counts.items()
    )
    paths = (f"{write.collection}/{write.rkey}" for write in event.writes)
    return [", ".join(phrases).capitalize(), *paths]


def _upload(event: blobs.BlobUploaded) -> _Words:
    kind = {"image": "a picture", "video": "a video"}.get(event.mime_type.partition("/")[0])
    return f"Uploaded {kind or 'a file'} ({max(1, round(event.size / 1000)):,} kB)"


_say(accounts.AccountCreated, lambda e: f"Created the account as @{e.handle}")
_say(AccountArrived, "Moved here from another server")
_say(identity.HandleRotated, lambda e: f"Changed the handle to @{e.handle}")
_say(identity.SigningKeyRotated, "Replaced the key that signs your records")
_say(identity.PlcOperationIssued, "Signed a change to your identity, as for a move", "warning")
_say(identity.PlcOperationSubmitted, "Published a change to your identity", "warning")
_say(
    identity.PlcUpdateRefused,
    lambda e: ["The identity directory refused a change", untrusted(e.reason, 300)],
    "warning",
)
_say(accounts.PasswordChanged, "Changed the password")
_say(accounts.EmailChanged, lambda e: f"Changed the email to {e.email}")
_say(accounts.EmailConfirmed, "Confirmed the email")
_say(accounts.EmailFactorSet, lambda e: f"Turned email codes {_on_or_off(e.enabled)}")
_say(accounts.AccountDeactivated, _deactivation, "warning")
_say(accounts.AccountActivated, "Activated the account")
_say(accounts.AccountTakenDown, "The account was taken down", "warning")
_say(accounts.AccountRestored, "The takedown was lifted")
_say(
    mail.EmailCodeIssued,
    lambda e: f"Asked for an emailed code {_CODE_PURPOSES.get(e.purpose, '')}".strip(),
    "routine",
)

_say(
    BrowserSessionStarted, lambda e: "Signed in with " + " and ".join(_PROOFS[p] for p in e.proofs)
)
_say(BrowserSessionEnded, lambda e: None if e.replaced else f"Signed out {e.device}", "routine")
_say(sessions.SessionStarted, "Signed in to an app")
_say(sessions.SessionEnded, lambda e: _SESSION_ENDINGS.get(e.reason, "Ended a session"), "routine")
_say(sessions.AllSessionsEnded, lambda e: "Signed out everywhere" + _EVERYWHERE.get(e.reason, ""))
_say(sessions.AppPasswordCreated, lambda e: f"Made the app password {_quoted(e.name)}")
_say(sessions.AppPasswordRevoked, lambda e: f"Revoked the app password {_quoted(e.name)}")
_say(oauth.AppAuthorized, _approval)
_say(oauth.GrantRevoked, _disconnection, "routine")

_say(second_factors.AuthenticatorAdded, "Set up an authenticator app")
_say(second_factors.AuthenticatorRemoved, "Turned off the authenticator app")
_say(
    second_factors.AuthenticatorCodeRefused,
    "Someone gave the right password but a wrong code",
    "warning",
)
_say(second_factors.PasskeyAdded, lambda e: f"Added the passkey {_quoted(e.name)}")
_say(second_factors.PasskeyRemoved, lambda e: f"Removed the passkey {_quoted(e.name)}")
_say(second_factors.RecoveryCodesIssued, "Made new recovery codes")
_say(second_factors.RecoveryCodeUsed, "Used a recovery code", "warning")
_say(
    second_factors.SecondFactorsCleared,
    "No passkey or authenticator app is needed any more",
    "warning",
)

ACCOUNT_EVENTS = tuple(_TOLD)

_say(repo.RepoCommitted, _writes, "routine")
_say(repo.RepoCommittedPrivately, _writes, "routine")
_say(repo.RepoPartImported, lambda e: (told := _writes(e)) and [f"Import: {told[0].lower()}"])
_say(
    repo.RecordTakenDown,
    lambda e: ["A record was taken down", f"{e.collection}/{e.rkey}"],
    "warning",
)
_say(repo.RecordRestored, lambda e: ["A record was restored", f"{e.collection}/{e.rkey}"])
_say(blobs.BlobUploaded, _upload, "routine")
_say(blobs.BlobTakenDown, "A file was taken down", "warning")
_say(blobs.BlobRestored, "A file was restored")
_say(PreferencesSet, "Saved app preferences", "routine")

RECORD_EVENTS = tuple(kind for kind in _TOLD if kind not in ACCOUNT_EVENTS)
