"""Other people's clients and verifiers, against a server that publishes to the real directory."""

from pathlib import Path

import httpx

from pds.protocol.cid import cid_for_cbor, format_cid
from tests.support.mirror import export


def test_the_typescript_packages_use_and_verify_the_server(peer, reference_plc, start_server):
    server = start_server(PDS_DID_PLC_URL=reference_plc.url)
    seen = peer.run(Path(__file__).with_name("use_and_verify.mjs"), server.url, reference_plc.url)

    held = export(server, seen["did"]).records
    assert len(held) == 82
    assert seen["exported"] == {path: format_cid(cid_for_cbor(b)) for path, b in held.items()}
    assert seen["consumed"] == seen["exported"]
    assert seen["proven"] == {"$type": "com.example.note", "action": "update", "n": 1}
    assert seen["kinds"] == ["identity", "account", "commit", "sync"] + ["commit"] * 8
    published = httpx.get(f"{reference_plc.url}/{seen['did']}/data", trust_env=False).json()
    assert published["alsoKnownAs"] == ["at://typescript.test"]
    assert published["services"]["atproto_pds"]["endpoint"] == server.url


def test_the_python_sdk_signs_up_writes_reads_and_follows(start_server):
    from atproto import CAR, Client, FirehoseSubscribeReposClient, parse_subscribe_repos_message

    server = start_server()
    account = {"handle": "python.test", "email": "python@example.com", "password": "a password"}
    did = Client(server.url).com.atproto.server.create_account(account).did
    client = Client(server.url)
    client.login(account["email"], account["password"], fetch_bsky_profile=False)
    record = {"text": "Hello \0 🦋", "createdAt": client.get_current_time_iso()}
    where = {"repo": did, "collection": "app.bsky.feed.post"}
    written = client.com.atproto.repo.create_record(where | {"record": record})
    [listed] = client.com.atproto.repo.list_records(where).records
    assert (listed.cid, listed.value.text) == (written.cid, record["text"])
    assert str(CAR.from_bytes(client.com.atproto.sync.get_repo({"did": did})).root) == (
        written.commit.cid
    )

    frames = []
    firehose = FirehoseSubscribeReposClient({"cursor": 0}, f"ws://localhost:{server.port}/xrpc")

    def collect(message):
        frames.append(message)
        if len(frames) == 5:
            firehose.stop()

    firehose.start(collect)
    parsed = [parse_subscribe_repos_message(frame) for frame in frames]
    assert str(parsed[-1].ops[0].cid) == written.cid
