"""Invite codes, on a server that is closed to others for the length of a step."""

from contextlib import contextmanager
from dataclasses import dataclass, field

from schema.events.accounts import InviteQuotaSet
from schema.events.invites import InviteCreated, InviteDisabled, InviteReturned, InviteUsed
from tests.machine.world import World, check, step
from tests.support.accounts import ADMIN, SERVER
from tests.support.client import refusal


@dataclass
class Code:
    text: str
    available: int
    used_by: list = field(default_factory=list)
    disabled: bool = False


class InviteSteps(World):
    @contextmanager
    def by_invitation(self, **settings):
        settings["PDS_INVITE_REQUIRED"] = "true"
        self.server.restart(**settings)
        yield
        self.server.restart(**dict.fromkeys(settings, ""))

    def some_code(self, owner):
        codes = owner.notes.setdefault("invites", [])
        if not codes or self.choose(False, True):
            uses = self.choose(1, 2)
            made = self.server.admin.call(
                SERVER + "createInviteCode", useCount=uses, forAccount=owner.did
            )
            codes.insert(0, Code(made["code"], uses))
        return self.choose(*codes)

    def try_invite(self, code):
        name = self.unique("guest")
        fields = {"handle": f"{name}.test", "email": f"{name}@example.com", "password": name * 2}
        return self.server.post(SERVER + "createAccount", **fields, inviteCode=code.text)

    @step(InviteCreated, InviteUsed)
    def sign_up_with_an_invite(self):
        owner = self.pick(lambda account: True)
        code = self.some_code(owner)
        with self.by_invitation():
            for _ in range(2):
                if code.disabled or owner.taken_down or len(code.used_by) == code.available:
                    assert refusal(self.try_invite(code)) == (400, "InvalidInviteCode")
                else:
                    code.used_by.append(self.sign_up(inviteCode=code.text).did)

    @step(InviteReturned)
    def fail_to_sign_up_with_an_invite(self):
        code = self.some_code(self.pick())
        with self.fixture("mock_http")() as directory:
            directory.route("POST", "/*", status=400)
            with self.by_invitation(PDS_DID_PLC_URL=directory.url):
                assert self.try_invite(code).status_code == 400

    @step(InviteDisabled)
    def disable_an_invite(self):
        code = self.some_code(self.pick())
        self.server.admin.call(ADMIN + "disableInviteCodes", codes=[code.text])
        code.disabled = True

    @step(InviteQuotaSet, InviteCreated)
    def earn_invites(self):
        owner, enabled = self.sign_up(), self.choose(False, True)
        method = "enableAccountInvites" if enabled else "disableAccountInvites"
        self.server.admin.call(ADMIN + method, account=owner.did)
        hours = self.choose(1, 7)
        self.advance(hours=hours, minutes=1)
        self.sign_in(owner)
        with self.by_invitation(PDS_INVITE_INTERVAL="3600000"):
            codes = owner.user.query(SERVER + "getAccountInviteCodes")["codes"]
        assert len(codes) == (min(hours, 5) if enabled else 0)
        owner.notes["invites"] = [Code(each["code"], 1) for each in codes]

    @check
    def invites_match(self, account):
        if not account.notes.get("invites"):
            return
        listed = self.server.admin.query(ADMIN + "getInviteCodes", limit=500)["codes"]
        stored = {each["code"]: each for each in listed}
        for code in account.notes["invites"]:
            assert stored[code.text]["disabled"] == (code.disabled or account.deleted)
            assert [use["usedBy"] for use in stored[code.text]["uses"]] == code.used_by[::-1]
