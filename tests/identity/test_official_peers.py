"""The official software, using this server as its PLC directory."""

from pathlib import Path

from tests.support.client import Client


def test_the_official_plc_client_takes_a_did_through_its_life(server, peer):
    result = peer.run(Path(__file__).with_name("plc_client.mjs"), server.url)

    assert result["resolved"] == {
        "did": result["did"],
        "signingKey": result["signingKey"],
        "handle": "mine.example.com",
        "pds": "https://pds.example.com",
    }
    assert result["validated"] == result["data"]
    assert [entry["nullified"] for entry in result["audit"]] == [False] * 4 + [True, False]
    assert result["exported"] == result["audit"][1:3]
    assert (result["byStranger"], result["afterTombstone"]) == (400, 404)
    assert "version" in result["health"]


def test_the_reference_pds_signs_up_and_renames_through_our_directory(server, start_reference_pds):
    reference = start_reference_pds(plc_url=server.url)
    client = Client(reference.url)
    try:
        session = client.call(
            "com.atproto.server.createAccount",
            handle="traveller.test",
            email="visitor@example.org",
            password="long enough",
        )
        visitor, did = client.with_token(session["accessJwt"]), session["did"]
        visitor.call("com.atproto.identity.updateHandle", handle="resident.test")
        described = client.query("com.atproto.repo.describeRepo", repo=did)
        status = visitor.query("com.atproto.server.checkAccountStatus")
    finally:
        client.disconnect()
        reference.stop()

    assert status["validDid"]
    assert described["didDoc"]["id"] == did
    assert server.http.get(f"/{did}/data").json()["alsoKnownAs"] == ["at://resident.test"]
