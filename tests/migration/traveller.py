"""Someone who moves their account by hand, and holds their old keys."""

import itertools
from datetime import UTC, datetime

from pds.protocol import plc
from pds.service_auth.tokens import sign_service_token
from tests.identity.owner import Owner
from tests.migration.repos import REV, repo_car
from tests.support.client import User, succeeded

CREATE_ACCOUNT = "com.atproto.server.createAccount"
PASSWORD = "a password for the new server"

_numbers = itertools.count(1)


def send_car(client, data):
    headers = {"content-type": "application/vnd.ipld.car"}
    return client.request("POST", "com.atproto.repo.importRepo", content=data, headers=headers)


def status_of(user):
    return user.query("com.atproto.server.checkAccountStatus")


class Traveller(Owner):
    """Their DID is in `server`'s own directory, and points to some other PDS."""

    def __init__(self, server, curve="k256"):
        super().__init__(curve=curve)
        self.server = server
        self.name = f"traveller{next(_numbers)}"
        self.publish(self.genesis)

    def publish(self, operation):
        self.server.http.post(f"/{self.did}", json=operation.to_json()).raise_for_status()
        self.last_operation = operation

    def next_operation(self, signer=None, **changes):
        data = plc.parse_data(self.last_operation.data.to_json() | changes)
        return plc.sign_operation(data, prev=self.last_operation.cid, signer=signer or self.key)

    def with_service_token(self, method, audience="did:web:localhost", **claims):
        now = self.server.clock.now() if hasattr(self.server, "clock") else datetime.now(UTC)
        claims = {"issuer": self.did, "audience": audience, "method": method, "now": now} | claims
        return self.server.with_token(sign_service_token(self.key, **claims))

    def sign_up_fields(self):
        return {
            "did": self.did,
            "handle": f"{self.name}.test",
            "email": f"{self.name}@example.com",
            "password": PASSWORD,
        }

    def moving_operation(self, signing_key, signer=None, **changes):
        service = {"type": "AtprotoPersonalDataServer", "endpoint": self.server.url}
        fields = {
            "verificationMethods": {"atproto": signing_key},
            "alsoKnownAs": [f"at://{self.name}.test"],
            "services": {"atproto_pds": service},
        }
        return self.next_operation(signer, **fields | changes)

    def arrive(self):
        return self._sign_up(self.with_service_token(CREATE_ACCOUNT))

    def arrive_by(self, operation):
        self.last_operation = operation
        return self._sign_up(self.server, plcOp=operation.to_json())

    def _sign_up(self, client, **more):
        fields = self.sign_up_fields()
        session = client.call(CREATE_ACCOUNT, **fields, **more)
        self.user = User(self.server, session, email=fields["email"], password=PASSWORD)
        return self.user

    def car(self, records, rev=REV):
        return repo_car(self.did, self.key, records, rev)

    def bring(self, records, rev=REV):
        succeeded(send_car(self.user, self.car(records, rev)))

    def move_identity(self):
        wanted = self.user.query("com.atproto.identity.getRecommendedDidCredentials")
        wanted["rotationKeys"].insert(0, self.key.public_key.did_key)
        self.last_operation = self.next_operation(**wanted)
        operation = self.last_operation.to_json()
        self.user.call("com.atproto.identity.submitPlcOperation", operation=operation)

    def settle_in(self):
        self.move_identity()
        self.user.call("com.atproto.server.activateAccount")
