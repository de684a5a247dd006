import json

import msgspec
import pytest

from pds.cli.event_display import _is_secret
from schema.codec import event_types


def test_log_shows_what_happened_and_who_did_it(server, user):
    user.create(rkey="first")
    other = server.sign_up()
    lines = server.cli("log", "--did", f" @{user.handle.upper()} ").stdout.splitlines()
    assert any("account.created" in line and f"handle={user.handle}" in line for line in lines)
    assert "create com.example.note/first by password" in lines[-1]
    assert other.did not in "".join(lines)


def test_log_as_json_has_records_and_masks_secrets(server, user):
    user.create({"text": "clear \x1b[2J \x9b screen"})
    output = server.cli("log", "--json").stdout
    assert "\x1b" not in output and "\x9b" not in output
    entries = [json.loads(line) for line in output.splitlines()]
    assert [entry["position"] for entry in entries] == sorted(e["position"] for e in entries)
    assert entries[-1]["event"]["writes"][0]["record"]["text"] == "clear \x1b[2J \x9b screen"
    created = next(entry["event"] for entry in entries if entry["name"] == "account.created")
    assert created["password_hash"] == created["signing_key"] == "***"
    assert "scrypt" not in output


def test_log_starts_after_a_position(server, user):
    head = server.run(server.app.log.head)
    user.create()
    assert len(server.cli("log", "--after", head).stdout.splitlines()) == 1


def test_log_says_when_there_is_no_such_account(server):
    result = server.cli("log", "--did", "nobody.test")
    assert (result.exit_code, result.stderr) == (1, "Error: the log has no account 'nobody.test'\n")


@pytest.mark.parametrize("kind", event_types().values(), ids=lambda kind: kind.NAME)
def test_fields_named_like_secrets_are_typed_as_secrets(kind):
    endings = ("password", "password_hash", "secret", "token", "token_hash", "digest")
    for field in msgspec.structs.fields(kind):
        if field.name.endswith(endings) and field.name not in ("app_password", "terms_digest"):
            assert _is_secret(field.type), field.name
