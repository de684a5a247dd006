"""A person and an agent with one status, and every kind of credential."""

from dataclasses import dataclass

from pds.service_auth.tokens import sign_service_token
from projections.accounts import find_account
from tests.access.table import COLLECTION, RKEY
from tests.support.accounts import ADMIN, log_in, log_in_with_app_password, set_status
from tests.support.agents import enrol
from tests.support.app_view import APP_VIEW_DID
from tests.support.blobs import cid_of, upload
from tests.support.oauth import connect

EVERY_SCOPE = (
    "atproto transition:generic transition:chat.bsky identity:* "
    "account:email?action=manage account:repo?action=manage"
)


@dataclass
class Holder:
    """An account with one record and one blob, and accounts for administrators to act on."""

    did: str
    handle: str
    email: str | None
    password: str | None
    record: str
    blob: str
    bystander: str
    long_gone: str


class Cast:
    def __init__(self, server, other_services_url, status):
        self.server, self.status = server, status
        self._moderator, self._bystander = server.sign_up(), server.sign_up()
        self._long_gone = server.sign_up()
        server.admin.call(ADMIN + "deleteAccount", did=self._long_gone.did)
        server.restart(
            PDS_MOD_SERVICE_DID=self._moderator.did,
            PDS_MOD_SERVICE_URL=other_services_url,
            PDS_BSKY_APP_VIEW_DID=APP_VIEW_DID,
            PDS_BSKY_APP_VIEW_URL=other_services_url,
        )
        expired = server.sign_up()
        server.clock.advance(hours=3)
        set_status(server, expired.did, takedown=True)
        takendown = log_in(server, expired, allowTakendown=True)
        set_status(server, expired.did, takedown=False)
        user, agent = log_in(server, expired), enrol(server)

        self._person, self._agent = self._furnish(user), self._furnish(agent)
        self._keys = {each.did: self._key_of(each.did) for each in (user, self._moderator)}
        self._to_log_out = server.with_token(log_in(server, user).session["refreshJwt"])
        self._clients = {
            "none": server,
            "garbage": server.with_token("not.a.token"),
            "expired": expired,
            "password": user,
            "app password": log_in_with_app_password(server, user, "plain"),
            "privileged app password": log_in_with_app_password(server, user, "privileged", True),
            "takendown": takendown,
            "refresh": server.with_token(user.session["refreshJwt"]),
            "oauth": connect(server, user, EVERY_SCOPE),
            "agent": agent,
            "admin": server.admin,
            "wrong admin password": server.with_basic("admin", "a guess"),
        }
        self.apply_status()

    def apply_status(self):
        for holder in (self._person, self._agent):
            if self.status == "deleted":
                self.server.admin.call(ADMIN + "deleteAccount", did=holder.did)
            elif self.status == "takendown":
                set_status(self.server, holder.did, takedown=True)
            else:
                set_status(self.server, holder.did, deactivated=self.status == "deactivated")

    def holder(self, kind):
        return self._agent if kind == "agent" else self._person

    def client(self, kind, nsid):
        if kind == "refresh" and nsid.endswith("deleteSession"):
            return self._to_log_out
        if kind not in ("service", "moderator"):
            return self._clients[kind]
        issuer = self._person.did if kind == "service" else self._moderator.did
        audience, now = self.server.app.settings.service_did, self.server.clock.now()
        key = self._keys[issuer]
        token = sign_service_token(key, issuer=issuer, audience=audience, method=nsid, now=now)
        return self.server.with_token(token)

    def _key_of(self, did):
        account = self.server.run(find_account, self.server.app.database, did)
        return self.server.app.keyring.open_key(account.signing_key, did)

    def _furnish(self, client):
        blob = upload(client, b"a blob")
        record = client.create({"file": blob}, COLLECTION, rkey=RKEY)
        return Holder(
            did=client.did,
            handle=client.handle,
            email=getattr(client, "email", None),
            password=getattr(client, "password", None),
            record=record["cid"],
            blob=cid_of(blob),
            bystander=self._bystander.did,
            long_gone=self._long_gone.did,
        )
