import json
from time import sleep

from pds.protocol.syntax import format_datetime
from tests.history.helpers import NOTES, delete, head, log_in, put
from tests.support.client import succeeded


def show(server, user, *options):
    result = server.cli("show", user.did, *options, "--json")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def credentials(shown):
    return [(each["kind"], each["name"]) for each in shown["credentials"]]


def test_the_account_its_credentials_and_its_records_are_as_they_were(server, user):
    written = put(user, "note", "first")
    made = user.call("com.atproto.server.createAppPassword", name="bot")
    log_in(server, user, made["password"])
    position = head(server)
    put(user, "note", "second")
    put(user, "later", "later")
    user.call("com.atproto.server.revokeAppPassword", name="bot")
    user.call("com.atproto.identity.updateHandle", handle=f"new{user.handle}")
    user.call("com.atproto.server.deactivateAccount", deleteAfter=None)

    then, now = show(server, user, "--at", position), show(server, user)

    assert then["position"] == position
    assert (then["account"]["handle"], then["account"]["status"]) == (user.handle, "active")
    assert then["account"]["rev"] == written["commit"]["rev"]
    value = {"$type": NOTES, "content": "first"}
    assert then["records"] == [{"path": f"{NOTES}/note", "cid": written["cid"], "value": value}]
    session = ("session", None)
    assert credentials(then) == [("password", None), ("app password", "bot"), session, session]
    assert (now["account"]["handle"], now["account"]["status"]) == (
        f"new{user.handle}",
        "deactivated",
    )
    assert credentials(now) == [("password", None), session]
    assert [record["value"]["content"] for record in now["records"]] == ["later", "second"]


def test_the_time_that_the_log_prints_includes_its_event(server, user):
    put(user, "note", "gone later")
    time = format_datetime(server.events(user.did)[-1].at)
    sleep(0.002)
    delete(user, "note")
    assert len(show(server, user, "--at", time)["records"]) == 1
    assert show(server, user, "--at", time, "--collection", "com.example.other")["records"] == []


def test_the_account_exists_at_the_time_of_each_event_of_its_sign_up(server, user):
    for event in server.events(user.did):
        assert show(server, user, "--at", format_datetime(event.at))["account"]["handle"]


def test_the_plain_form_shows_no_secret_and_lets_no_text_act_on_the_terminal(server, user):
    made = user.call("com.atproto.server.createAppPassword", name="right\u202eto left")
    written = put(user, "note", "\x1b[2J\x9b cleared")
    output = server.cli("show", user.handle).output
    assert f"{NOTES}/note  {written['cid']}" in output
    assert user.email in output
    [(password_hash,)] = server.sql("SELECT password_hash FROM accounts WHERE did = $1", user.did)
    for unwanted in ("\x1b", "\x9b", "\u202e", made["password"], password_hash):
        assert unwanted not in output


def test_a_position_within_an_import_shows_the_repository_before_it(server, user):
    put(user, "note", "exported")
    car = user.get("com.atproto.sync.getRepo", did=user.did).content
    delete(user, "note")
    user.call("com.atproto.server.deactivateAccount", deleteAfter=None)
    headers = {"content-type": "application/vnd.ipld.car"}
    succeeded(user.request("POST", "com.atproto.repo.importRepo", content=car, headers=headers))
    sql = "SELECT position FROM events WHERE stream = $1 AND name = 'repo.part_imported'"
    [(part,)] = server.sql(sql, user.did)
    assert show(server, user, "--at", part)["records"] == []
    assert len(show(server, user)["records"]) == 1


def test_a_deleted_account_has_no_past(server, user):
    put(user, "note", "private")
    position = head(server)
    server.admin.call("com.atproto.admin.deleteAccount", did=user.did)
    result = server.cli("show", user.did, "--at", position)
    assert result.exit_code == 1
    assert "deleting an account erases it" in result.output


def test_an_unknown_account_is_named(server):
    assert "no account 'nobody.test'" in server.cli("show", "nobody.test").output
