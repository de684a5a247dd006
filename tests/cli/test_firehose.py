import json

import pytest

from pds.firehose.cli import stream_url

PATH = "/xrpc/com.atproto.sync.subscribeRepos"


def test_firehose_prints_frames_readably(start_server):
    server = start_server()
    user = server.sign_up()
    user.create({"text": "hi \x1b[31mred"}, rkey="first")

    lines = server.cli("firehose", "--cursor", 0, "--limit", 5).stdout.splitlines()
    assert f"#identity {user.did} handle={user.handle}" in lines[0]
    assert lines[-1] == '    create com.example.note/first "hi \\u001b[31mred"'

    output = server.cli("firehose", server.url, "--cursor", 0, "--limit", 5, "--json").stdout
    assert json.loads(output.splitlines()[-1])["ops"][0]["record"]["text"] == "hi \x1b[31mred"

    future = server.cli("firehose", "--cursor", 10**9)
    assert future.exit_code == 1
    assert "FutureCursor" in future.stderr

    assert "cannot subscribe" in server.cli("firehose", f"{server.url}/elsewhere").stderr
    assert "not a host name" in server.cli("firehose", "ftp://localhost").stderr


@pytest.mark.parametrize(
    ("typed", "expected"),
    [
        (" relay.example.com ", f"wss://relay.example.com{PATH}"),
        ("HTTPS://relay.example.com/", f"wss://relay.example.com{PATH}"),
        ("localhost:3000", f"ws://localhost:3000{PATH}"),
        ("localhost:3000/é t", f"ws://localhost:3000/%C3%A9%20t{PATH}"),
        (f"ws://relay.example.com{PATH}?cursor=5", f"ws://relay.example.com{PATH}?cursor=5"),
    ],
)
def test_a_server_can_be_named_in_any_usual_way(typed, expected):
    assert stream_url(typed, None) == expected
