"""`pds migrate` between two of our servers. The old one is the PLC directory."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from pds.migration.client import remote
from pds.migration.client.terminal import RichTerminal
from pds.protocol import plc
from pds.protocol.keys import PrivateKey
from tests.migration.belongings import belongings, furnish, sign_in
from tests.migration.traveller import PASSWORD, Traveller, status_of
from tests.support.blobs import cid_of, upload
from tests.support.mailbox import emailed_code
from tests.support.mock_http import Response

BLOB_LIMIT = 600_000
LABELER = {"type": "AtprotoLabeler", "endpoint": "https://labeler.example.com"}
CREDENTIALS = "com.atproto.identity.getRecommendedDidCredentials"


@pytest.fixture(scope="module")
def new(start_module_server, server):
    new = start_module_server(
        PDS_DID_PLC_URL=server.url,
        PDS_SERVICE_HANDLE_DOMAINS=".new.test",
        PDS_BLOB_UPLOAD_LIMIT=str(BLOB_LIMIT),
    )
    yield new
    assert new.verify() == []


@pytest.fixture
def at_a_terminal(monkeypatch, server):
    """Answers the prompt with the mailed code, after doing whatever else is asked."""

    def attend(user, meanwhile=lambda: None):
        def ask(terminal, question):
            with ThreadPoolExecutor(1) as outside_trio:
                outside_trio.submit(meanwhile).result()
                return outside_trio.submit(emailed_code, server, user.email).result().lower()

        monkeypatch.setattr(RichTerminal, "ask", ask)

    return attend


def relay_to(server):
    def relay(request):
        headers = {k: v for k, v in request.headers.items() if k != "host"}
        reply = server.http.request(
            request.method, request.target, headers=headers, content=request.body
        )
        kind = {"content-type": reply.headers.get("content-type", "text/plain")}
        return Response(reply.status_code, body=reply.content, headers=kind)

    return relay


def require_emailed_codes(server, user):
    user.call("com.atproto.server.requestEmailConfirmation")
    code = emailed_code(server, user.email)
    user.call("com.atproto.server.confirmEmail", email=user.email, token=code)
    user.call("com.atproto.server.updateEmail", email=user.email, emailAuthFactor=True)


def test_one_run_moves_everything_even_what_is_posted_meanwhile(
    server, new, migrate, at_a_terminal
):
    own_key = PrivateKey.generate().public_key.did_key
    user = server.sign_up("mover", recoveryKey=own_key)
    furnish(user)
    at_a_terminal(user, lambda: user.create({"late": upload(user, b"late")}))
    result = migrate(new, " @Mover.Test ", "--from", f"LOCALHOST:{server.port}/")
    assert result.exit_code == 0, result.output
    rows = [line.split() for line in result.output.splitlines()]
    assert rows[-4:-1] == [["Records", "33", "33"], ["Blobs", "7", "7"], ["Preferences", "1", "1"]]
    moved = sign_in(new, user.did)
    assert (moved.handle, belongings(moved)) == ("mover.new.test", belongings(user))
    servers_keys = moved.query(CREDENTIALS)["rotationKeys"]
    assert server.http.get(f"/{user.did}/data").json()["rotationKeys"] == [own_key, *servers_keys]

    moved.create({"text": "must survive another run"})
    for _ in ("active", "deactivated"):
        assert migrate(new, user.did).exit_code == 0
        assert status_of(moved)["indexedRecords"] == 34
        moved.call("com.atproto.server.deactivateAccount")


@pytest.mark.parametrize(
    "broken",
    [
        "com.atproto.sync.getRepo",
        "com.atproto.sync.getBlob",
        "com.atproto.identity.signPlcOperation",
        "com.atproto.server.deactivateAccount",
    ],
)
def test_a_second_run_finishes_what_an_outage_stopped(
    server, new, user, migrate, at_a_terminal, mock_http, monkeypatch, broken
):
    monkeypatch.setattr(remote, "_PAUSES", (0,))
    user.create({"file": upload(user, b"a file")})
    at_a_terminal(user)
    flaky = mock_http()
    flaky.route("*", "/*", relay_to(server))
    flaky.route("*", f"/xrpc/{broken}", hang_up=True)
    stopped = migrate(new, user.did, "--from", flaky.url)
    assert stopped.stderr.endswith("Error: 127.0.0.1 broke off or sent a malformed reply\n")
    assert status_of(user)["activated"]
    assert migrate(new, user.did).exit_code == 0
    assert belongings(sign_in(new, user.did)) == belongings(user)
    assert not status_of(user)["activated"]


def test_a_blob_that_is_refused_stops_the_move_and_a_lost_one_does_not(
    server, new, user, migrate, at_a_terminal
):
    large, lost = upload(user, bytes(BLOB_LIMIT + 1)), upload(user, b"lost")
    user.create({"files": [large, lost]})
    (server.folder / "blobs" / user.did / cid_of(lost)).unlink()
    at_a_terminal(user)
    stopped = migrate(new, user.did)
    assert "1 of the blobs" in stopped.stderr
    assert f"takes {BLOB_LIMIT}" in stopped.stderr
    assert status_of(user)["validDid"]

    finished = migrate(new, user.did, "--allow-missing-blobs")
    assert finished.exit_code == 0
    assert f"no longer has the blob {cid_of(lost)}" in finished.output
    assert f"{cid_of(large)} was left behind" in finished.output
    assert "differs" in finished.output
    upload(user, b"lost")


def test_a_session_that_expires_on_the_way_is_renewed(server, new, user, migrate, at_a_terminal):
    at_a_terminal(user, lambda: new.clock.advance(hours=3))
    try:
        assert migrate(new, user.did).exit_code == 0
    finally:
        new.clock.advance(hours=-3)
    assert "session.refreshed" in [event.NAME for event in new.events(user.did)]


def test_an_account_that_was_taken_down_gets_out(server, new, user, migrate, at_a_terminal):
    furnish(user, notes=1)
    before = belongings(user)
    subject = {"$type": "com.atproto.admin.defs#repoRef", "did": user.did}
    server.admin.call(
        "com.atproto.admin.updateSubjectStatus", subject=subject, takedown={"applied": True}
    )
    at_a_terminal(user)
    result = migrate(new, user.did)
    assert result.exit_code == 0, result.output
    assert belongings(sign_in(new, user.did)) == before


def test_the_did_keeps_what_is_not_the_old_servers(server, new, user, migrate, at_a_terminal):
    label_key = PrivateKey.generate().public_key.did_key
    data = user.query(CREDENTIALS)
    data["alsoKnownAs"].append("https://example.com/me")
    data["verificationMethods"]["atproto_label"] = label_key
    data["services"]["atproto_labeler"] = LABELER
    user.call("com.atproto.identity.requestPlcOperationSignature")
    code = emailed_code(server, user.email)
    signed = user.call("com.atproto.identity.signPlcOperation", token=code, **data)
    user.call("com.atproto.identity.submitPlcOperation", **signed)

    at_a_terminal(user)
    assert migrate(new, user.did).exit_code == 0
    wanted = sign_in(new, user.did).query(CREDENTIALS)
    assert server.http.get(f"/{user.did}/data").json() == {
        "did": user.did,
        "rotationKeys": wanted["rotationKeys"],
        "alsoKnownAs": [*wanted["alsoKnownAs"], "https://example.com/me"],
        "verificationMethods": wanted["verificationMethods"] | {"atproto_label": label_key},
        "services": wanted["services"] | {"atproto_labeler": LABELER},
    }


def test_a_handle_that_an_entryway_lent_is_left_behind(server, new, migrate, mock_http):
    user, host = server.sign_up("lodger"), mock_http()
    host.route("*", "/*", relay_to(server))  # Its OAuth metadata thus names `server`.
    description = {"did": "did:web:host.example.com", "availableUserDomains": [".host.example.com"]}
    host.route("GET", "/xrpc/com.atproto.server.describeServer", json=description)
    assert "Created lodger.new.test" in migrate(new, user.did, "--from", host.url).output


def test_a_did_web_waits_for_the_printed_document(start_server, mock_http, migrate):
    old, new = (start_server(PDS_DISABLE_SSRF_PROTECTION="true") for _ in range(2))
    owner, site = Traveller(old), mock_http()
    did = owner.did = f"did:web:localhost%3A{site.port}"

    def publish(document):
        site.route("GET", "/.well-known/did.json", json=document)

    publish(plc.render_document(did, owner.genesis.data))
    user = owner.arrive()
    data = user.query(CREDENTIALS)
    data["services"]["atproto_labeler"] = LABELER
    before = plc.render_document(did, plc.parse_data(data))
    publish(before | {"controller": did})
    user.call("com.atproto.server.activateAccount")
    user.create()

    paused = migrate(new, did, "--handle", "webbed.test", MIGRATE_OLD_PASSWORD=PASSWORD)
    assert f"http://localhost:{site.port}/.well-known/did.json" in paused.stderr
    document = json.loads(paused.stdout[paused.stdout.index("{") :])
    assert (document["controller"], document["alsoKnownAs"]) == (did, ["at://webbed.test"])
    assert document["service"][1:] == before["service"][1:]
    user.create({"file": upload(user, b"posted during the pause")})
    publish(document)

    finished = migrate(new, did, "--from", old.url, MIGRATE_OLD_PASSWORD=PASSWORD)
    assert finished.exit_code == 0, finished.output
    moved = sign_in(new, did)
    assert belongings(moved) == belongings(user)
    assert (status_of(moved)["activated"], status_of(user)["activated"]) == (True, False)


def test_without_a_terminal_each_run_takes_a_sign_in_code(server, new, user, migrate):
    def run(*arguments):
        assert "again with --sign-in-code" in migrate(new, user.did, *arguments).stderr
        code = emailed_code(server, user.email)
        return migrate(new, user.did, *arguments, "--sign-in-code", code)

    require_emailed_codes(server, user)
    assert "again with --plc-token" in run().stderr
    assert run("--plc-token", emailed_code(server, user.email)).exit_code == 0
    assert status_of(sign_in(new, user.did))["activated"]


def test_a_second_factor_is_asked_for_on_leaving_and_on_coming_back(
    server, new, user, migrate, monkeypatch
):
    def ask(terminal, question):
        with ThreadPoolExecutor(1) as outside_trio:
            return outside_trio.submit(emailed_code, senders.pop(0), user.email).result()

    require_emailed_codes(server, user)
    monkeypatch.setattr(RichTerminal, "ask", ask)
    senders = [server, server, server, new]
    assert migrate(new, user.did).exit_code == 0
    sign_in(new, user.did).create()
    returned = migrate(new, user.did, "--to", server.url)
    assert (returned.exit_code, senders) == (0, []), returned.output
    assert [status_of(user)[field] for field in ("activated", "indexedRecords")] == [True, 1]


def test_mistakes_get_one_line(server, new, user, migrate, mock_http):
    stranger = mock_http()
    stranger.route("*", "/*", status=400, json={"error": "No", "message": "\x1b[2Jgone\nline"})
    assert "--plc-token" in migrate(new, user.did).stderr
    for arguments, env, complaint in [
        ([], {"MIGRATE_OLD_PASSWORD": "wrong"}, "refused com.atproto.server.createSession"),
        ([], {"MIGRATE_NEW_PASSWORD": "another password"}, "give the new password that it used"),
        ([], {"MIGRATE_NEW_PASSWORD": ""}, "set MIGRATE_NEW_PASSWORD"),
        (["--plc-token", "AAAAA-AAAAA"], {}, "InvalidToken"),
        (["--from", "ftp://old.test"], {}, "--from must be a URL"),
        (["--from", new.url], {}, "the same server"),
        (["--from", stranger.url], {}, "\\u001b[2Jgone\\u000aline"),
    ]:
        result = migrate(new, user.did, *arguments, **env)
        assert (result.exit_code, result.stderr.count("\n")) == (1, 1)
        assert complaint in result.stderr
    assert status_of(user)["activated"]
