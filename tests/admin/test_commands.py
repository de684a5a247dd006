import json

import pytest

from tests.support.accounts import SERVER, try_login
from tests.support.client import refusal, succeeded


@pytest.fixture(scope="module")
def server(start_module_server):
    return start_module_server(PDS_INVITE_REQUIRED="true")


def as_json(server, *args, **options):
    result = server.cli(*args, "--json", **options)
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def as_table(server, *args):
    result = server.cli(*args)
    assert result.exit_code == 0, result.output
    return [line.split() for line in result.stdout.splitlines()]


def test_an_operator_sees_an_account_through_its_life(server):
    made = as_json(server, "account", "create", "@Admin", "--email", "Root@Example.com")
    assert (made["handle"], made["email"]) == ("admin.test", "root@example.com")
    session = succeeded(try_login(server, "admin.test", made.pop("password")))
    owner = server.with_token(session["accessJwt"])
    owner.call(SERVER + "createAppPassword", name="\x1b[2Jsly")
    assert made in as_json(server, "account", "list")
    assert list(made.values()) in as_table(server, "account", "list")

    assert (
        as_json(server, "account", "takedown", "ADMIN.test", "--ref", "7")["status"] == "takendown"
    )
    assert refusal(owner.get(SERVER + "getSession")) == (401, "AccountTakedown")
    assert as_json(server, "account", "list", "--status", "active") == []
    shown = as_table(server, "account", "show", "root@example.com")
    assert ["takedownRef", "7"] in shown
    assert ["appPasswords", r"\u001b[2Jsly"] in shown
    assert as_json(server, "account", "restore", made["did"])["status"] == "active"

    piped = "\ufeffa piped password\r\n"
    reset = as_json(
        server, "account", "reset-password", "admin.test", "--password", "-", input=piped
    )
    assert "password" not in reset
    succeeded(try_login(server, "admin.test", "a piped password"))

    assert server.cli("account", "delete", "admin.test", input="n\n").exit_code == 1
    assert as_json(server, "account", "delete", "admin.test", "--yes")["status"] == "deleted"
    assert as_json(server, "account", "list") == []


def test_an_operator_makes_lists_and_disables_invites(server):
    used, disabled, left = (c["code"] for c in as_json(server, "invite", "create", "--count", 3))
    user = server.sign_up(inviteCode=used)
    [[*_], [owned, *_]] = as_table(server, "invite", "create", "--uses", 4, "--for", user.handle)
    assert server.cli("invite", "disable", left, "pds-typo").exit_code == 1
    assert len(as_json(server, "invite", "disable", disabled.upper(), "--for", user.did)) == 2

    states = {code: rest[:2] for code, *rest in as_table(server, "invite", "list")[1:]}
    assert states == {
        used: ["used", "1/1"],
        disabled: ["disabled", "0/1"],
        left: ["available", "0/1"],
        owned: ["disabled", "0/4"],
    }
    assert [c["code"] for c in as_json(server, "invite", "list", "--available")] == [left]
    assert as_json(server, "account", "show", user.did)["invitedWith"] == used
    as_json(server, "account", "delete", user.did, "--yes")


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("account show nobody.test", "Account not found: nobody.test"),
        ("account create bob --email bob", "email address"),
        ("account create bob --email bob@example.com --password short", "8 to 256"),
        ("invite disable pds-\udcff", "no such invite code"),
        ("invite create --count 0", "1 to 10000 codes"),
    ],
)
def test_a_mistake_gets_one_line_that_names_it(server, command, cause):
    result = server.cli(*command.split())
    [line] = result.stderr.splitlines()
    assert (result.exit_code, cause in line) == (1, True)
