import pytest

from pds.protocol import plc
from tests.identity.owner import Owner
from tests.support.client import refusal

RESOLVE_HANDLE = "com.atproto.identity.resolveHandle"
RESOLVE_DID = "com.atproto.identity.resolveDid"
RESOLVE_IDENTITY = "com.atproto.identity.resolveIdentity"
REFRESH = "com.atproto.identity.refreshIdentity"
AVAILABILITY = "com.atproto.temp.checkHandleAvailability"
UNKNOWN = "did:plc:" + "a" * 24


def registered(server, handle):
    owner = Owner(handle)
    server.http.post(f"/{owner.did}", json=owner.genesis.to_json()).raise_for_status()
    return owner


def well_known(server, host):
    response = server.http.get("/.well-known/atproto-did", headers={"host": host})
    return response.text if response.status_code == 200 else response.status_code


def tls_check(server, domain):
    return server.http.get("/tls-check", params={"domain": domain}).status_code


def test_a_local_account_resolves_every_way(server, user):
    user.create(collection="com.example.note")
    document = server.query(RESOLVE_DID, did=user.did)["didDoc"]
    identity = {"did": user.did, "handle": user.handle, "didDoc": document}

    assert server.query(RESOLVE_HANDLE, handle=user.handle.upper()) == {"did": user.did}
    for identifier in user.did, user.handle.title():
        assert server.query(RESOLVE_IDENTITY, identifier=identifier) == identity
        assert server.call(REFRESH, identifier=identifier) == identity
        described = server.query("com.atproto.repo.describeRepo", repo=identifier)
        assert described == identity | {
            "collections": ["com.example.note"],
            "handleIsCorrect": True,
        }
    assert well_known(server, f"{user.handle.upper()}.:443") == user.did
    assert tls_check(server, user.handle.upper()) == 200


@pytest.mark.parametrize("status", ["deactivated", "takedown"])
def test_the_handle_of_an_inactive_account_stops_resolving_but_stays_taken(server, user, status):
    subject = {"$type": "com.atproto.admin.defs#repoRef", "did": user.did}
    server.admin.call(
        "com.atproto.admin.updateSubjectStatus", subject=subject, **{status: {"applied": True}}
    )
    assert refusal(server.get(RESOLVE_HANDLE, handle=user.handle)) == (400, "HandleNotFound")
    assert (well_known(server, user.handle), tls_check(server, user.handle)) == (404, 404)
    assert server.query(RESOLVE_IDENTITY, identifier=user.did)["handle"] == "handle.invalid"
    assert "suggestions" in server.query(AVAILABILITY, handle=user.handle)["result"]


def test_an_unknown_name_under_a_service_domain_is_never_looked_up_outside(server, dns):
    dns.point("nobody.test", UNKNOWN)
    assert refusal(server.get(RESOLVE_HANDLE, handle="nobody.test")) == (400, "HandleNotFound")


def test_a_foreign_handle_counts_only_when_it_and_the_document_agree(server, dns):
    owner = registered(server, "owner.example.com")
    assert server.query(RESOLVE_IDENTITY, identifier=owner.did)["handle"] == "handle.invalid"

    for handle in "owner.example.com", "impostor.example.com":
        dns.point(handle, owner.did)
        assert server.query(RESOLVE_HANDLE, handle=handle) == {"did": owner.did}
    assert server.query(RESOLVE_IDENTITY, identifier=owner.did)["handle"] == "owner.example.com"
    impostor = server.query(RESOLVE_IDENTITY, identifier="impostor.example.com")
    assert (impostor["did"], impostor["handle"]) == (owner.did, "handle.invalid")

    dns.point("owner.example.com", UNKNOWN)
    assert server.call(REFRESH, identifier=owner.did)["handle"] == "handle.invalid"


def test_a_did_web_is_cached_until_it_is_refreshed(server, internet):
    host, did = internet.host("web.example.com"), "did:web:web.example.com"
    document = {"id": did, "alsoKnownAs": ["at://web.example.com"]}
    host.route("GET", "/.well-known/atproto-did", body=did)
    host.route("GET", "/.well-known/did.json", json=document)
    identity = {"did": did, "handle": "web.example.com", "didDoc": document}
    assert server.query(RESOLVE_IDENTITY, identifier="web.example.com") == identity

    host.route("GET", "/.well-known/did.json", status=404)
    assert server.query(RESOLVE_IDENTITY, identifier=did) == identity
    assert refusal(server.post(REFRESH, identifier=did)) == (400, "DidNotFound")
    assert refusal(server.get(RESOLVE_DID, did=did)) == (400, "DidNotFound")


def test_each_failure_to_resolve_has_its_own_name(server):
    gone = registered(server, "gone.example.com")
    tombstone = plc.sign_tombstone(prev=gone.genesis.cid, signer=gone.key)
    server.http.post(f"/{gone.did}", json=tombstone.to_json())
    errors = {
        gone.did: "DidDeactivated",
        UNKNOWN: "DidNotFound",
        "did:example:123": "DidNotFound",
        "nobody.example.com": "HandleNotFound",
        "not a handle": "InvalidRequest",
    }
    for identifier, error in errors.items():
        assert refusal(server.get(RESOLVE_IDENTITY, identifier=identifier)) == (400, error)


def test_the_app_view_is_asked_about_a_foreign_handle_before_its_domain(
    start_server, mock_http, mock_internet, mock_dns
):
    app_view, other = mock_http(), "did:plc:" + "b" * 24
    server = start_server(
        parts=mock_internet.parts() | mock_dns.parts(),
        PDS_BSKY_APP_VIEW_URL=app_view.url,
        PDS_BSKY_APP_VIEW_DID="did:web:appview.example.com",
        PDS_ID_RESOLVER_TIMEOUT="30000",
    )
    mock_dns.point("far.example.com", other)
    app_view.route("GET", f"/xrpc/{RESOLVE_HANDLE}", json={"did": UNKNOWN})
    assert server.query(RESOLVE_HANDLE, handle="far.example.com") == {"did": UNKNOWN}
    app_view.route("GET", f"/xrpc/{RESOLVE_HANDLE}", status=400, json={"error": "HandleNotFound"})
    assert server.query(RESOLVE_HANDLE, handle="far.example.com") == {"did": other}


def test_the_server_has_a_did_document_of_its_own(server):
    document = server.http.get("/.well-known/did.json").json()
    assert document["service"][0]["serviceEndpoint"] == server.url
    assert server.query(RESOLVE_DID, did="did:web:localhost") == {"didDoc": document}


@pytest.mark.parametrize(
    "host", ["localhost", "nobody.test", "example.com", "[::1]:80", "a@b.test"]
)
def test_other_hosts_have_no_well_known_did(server, host):
    assert well_known(server, host) == 404


@pytest.mark.parametrize(
    ("domain", "status"),
    [("localhost", 200), ("nobody.test", 404), ("\0.test", 404), ("example.com", 400), ("", 400)],
)
def test_certificates_are_only_for_names_in_use(server, domain, status):
    assert tls_check(server, domain) == status


def test_a_free_handle_is_available(server):
    assert server.query(AVAILABILITY, handle="unclaimed.test") == {
        "handle": "unclaimed.test",
        "result": {"$type": f"{AVAILABILITY}#resultAvailable"},
    }


@pytest.mark.parametrize("wanted", ["admin.test", "a.test", "a" * 30 + ".test", "me.example.com"])
def test_every_suggestion_for_an_unusable_handle_is_available(server, wanted):
    result = server.query(AVAILABILITY, handle=wanted)["result"]
    assert result["$type"] == f"{AVAILABILITY}#resultUnavailable"
    assert len(result["suggestions"]) == 5
    for suggestion in result["suggestions"]:
        assert (
            "suggestions" not in server.query(AVAILABILITY, handle=suggestion["handle"])["result"]
        )


def test_suggestions_draw_on_a_valid_email_address(server, user):
    answer = server.query(AVAILABILITY, handle=user.handle, email="Jo.Doe+news@example.com")
    assert answer["result"]["suggestions"][0] == {"handle": "jo-doe.test", "method": "email"}
    assert refusal(server.get(AVAILABILITY, handle="a.test", email="jo")) == (400, "InvalidEmail")
