"""Handles, keys and PLC operations, with the server as its own directory."""

from contextlib import contextmanager

from pds.identity.wiring import identity_changes
from pds.protocol import plc
from schema.events import identity as events
from schema.events.base import OPERATOR
from tests.machine.world import World, check, step
from tests.support.client import refusal
from tests.support.mailbox import emailed_code

UPDATE_HANDLE = "com.atproto.identity.updateHandle"


class IdentitySteps(World):
    @step(
        events.HandleRotated,
        events.PlcUpdateRequested,
        events.PlcUpdateSigned,
        events.PlcOperationAccepted,
        events.PlcUpdateSettled,
    )
    def rename(self):
        account = self.pick()
        others = [other.handle for other in self.accounts if other is not account]
        handle = self.choose(f"{self.unique('renamed')}.test", account.handle, *others[-2:])
        response = account.user.post(UPDATE_HANDLE, handle=handle)
        if any(a.handle == handle and a is not account and not a.deleted for a in self.accounts):
            assert refusal(response) == (400, "HandleNotAvailable")
        else:
            assert response.status_code == 200, response.text
            account.handle = handle

    @step(events.SigningKeyRotated)
    def rotate_the_signing_key(self):
        account = self.pick(lambda account: account.announced)
        self.mirror.catch_up()
        changes = identity_changes(self.server.app)
        assert self.server.run(changes.rotate_signing_key, account.did, OPERATOR)

    @step(events.PlcOperationIssued, events.PlcOperationSubmitted)
    def add_an_alias_by_signed_operation(self):
        account = self.pick()
        aliases = [f"at://{account.handle}", f"https://{self.unique('site')}.example.com"]
        account.user.call("com.atproto.identity.requestPlcOperationSignature")
        code = emailed_code(self.server, account.email)
        signed = account.user.call(
            "com.atproto.identity.signPlcOperation", token=code, alsoKnownAs=aliases
        )
        account.user.call("com.atproto.identity.submitPlcOperation", **signed)
        account.notes["aliases"] = aliases[1:]

    @step(events.PlcOperationQueued, events.PlcOperationPublished)
    def sign_up_and_rename_in_an_outage(self):
        account, handle = self.pick(), f"{self.unique('patient')}.test"
        with self.directory_that_answers(503):
            account.user.call(UPDATE_HANDLE, handle=handle)
            newcomer = self.sign_up()
            assert newcomer.did not in self.mirror.statuses
        account.handle = handle

    @step(events.PlcOperationRefused, events.PlcUpdateRefused)
    def be_refused_by_the_directory(self):
        account, name = self.pick(), self.unique("refused")
        fields = {"handle": f"{name}.test", "email": f"{name}@example.com", "password": name * 2}
        with self.directory_that_answers(400):
            renamed = account.user.post(UPDATE_HANDLE, handle=f"{name}.test")
            created = self.server.post("com.atproto.server.createAccount", **fields)
        assert refusal(renamed) == refusal(created) == (400, "InvalidRequest")

    @contextmanager
    def directory_that_answers(self, status):
        """Meanwhile the directory is a remote one that knows no DID and takes no operation."""
        with self.fixture("mock_http")() as directory:
            directory.route("*" if status >= 500 else "POST", "/*", status=status)
            self.server.restart(PDS_DID_PLC_URL=directory.url)
            yield
            self.server.restart(PDS_DID_PLC_URL="")
        self.server.settle()

    @check
    def the_did_and_handle_name_each_other(self, account):
        if not account.announced or not plc.is_plc_did(account.did):
            return
        log = plc.parse_audit_log(self.server.http.get(f"/{account.did}/log/audit").json())
        data = plc.verify_audit_log(account.did, log).data
        assert data.also_known_as == (f"at://{account.handle}", *account.notes.get("aliases", ()))
        found = self.server.get("com.atproto.identity.resolveHandle", handle=account.handle).json()
        assert (found.get("did") == account.did) == (account.status is None)
        if not account.deleted:
            sql = "SELECT signing_did_key FROM accounts WHERE did = $1"
            assert self.server.sql(sql, account.did) == [(data.signing_key,)]
