"""The sets are published in a repository on the server under test, and found through DNS."""

import itertools

import pytest

from pds.identity.wiring import txt_lookup
from pds.protocol.keys import PrivateKey
from tests.support.client import refusal, succeeded
from tests.support.oauth import OAuthApp, connect
from tests.support.visitor import Visitor

SCHEMAS = "com.atproto.lexicon.schema"
TXT = {}
_numbers = itertools.count()


@pytest.fixture(scope="module")
def server(start_module_server, internet):
    async def lookup(name):
        return TXT.get(name, [])

    server = start_module_server(parts=internet.parts() | {txt_lookup: lookup})
    yield server
    assert server.verify() == []


class Publisher:
    def __init__(self, server):
        self.account = server.sign_up()
        label = f"n{next(_numbers)}"
        self.namespace, self.dns_name = f"com.example.{label}", f"_lexicon.{label}.example.com"
        self.nsid = f"{self.namespace}.auth"
        self.scope = f"atproto include:{self.nsid}"
        TXT[self.dns_name] = ["v=other", f"did={self.account.did}"]
        self.publish("note")

    def publish(self, *names):
        collections = [[f"{self.namespace}.{name}"] for name in names] + [["app.bsky.feed.post"]]
        entries = [{"type": "permission", "resource": "repo", "collection": c} for c in collections]
        main = {"type": "permission-set", "title": "Keep <b>notes</b>", "permissions": entries}
        self.account.call(
            "com.atproto.repo.putRecord",
            repo=self.account.did,
            collection=SCHEMAS,
            rkey=self.nsid,
            record={"lexicon": 1, "id": self.nsid, "defs": {"main": main}},
        )


@pytest.fixture
def publisher(server):
    return Publisher(server)


def status_of_write(app, collection):
    body = {"repo": app.did, "collection": collection, "record": {}, "validate": False}
    return app.post("com.atproto.repo.createRecord", **body).status_code


def test_a_set_mixes_with_other_scopes_and_keeps_to_its_namespace(server, user, publisher):
    app = connect(server, user, f"{publisher.scope} transition:email repo:org.example.extra")
    note = f"{publisher.namespace}.note"
    assert app.tokens["scope"] == f"atproto repo:{note} transition:email repo:org.example.extra"
    assert status_of_write(app, note) == status_of_write(app, "org.example.extra") == 200
    assert status_of_write(app, "app.bsky.feed.post") == 403
    assert app.query("com.atproto.server.getSession")["email"] == user.email


def test_the_consent_page_shows_a_sets_title_as_text_and_what_it_grants(server, user, publisher):
    page = Visitor(server).sign_in(user, OAuthApp(server, publisher.scope).authorize_url())
    assert "Keep <b>notes</b>" in page.text
    assert f"Create, change and delete {publisher.namespace}.note records" in page.text
    assert "Bluesky posts" not in page.text


def test_a_changed_set_takes_effect_at_a_refresh_and_not_before(server, user, publisher):
    app = connect(server, user, publisher.scope)
    earlier_token = app.access_token
    note, list_ = (f"{publisher.namespace}.{name}" for name in ("note", "list"))
    publisher.publish("list")
    server.clock.advance(minutes=11)
    assert (status_of_write(app, note), status_of_write(app, list_)) == (200, 403)
    succeeded(app.refresh())
    assert (status_of_write(app, note), status_of_write(app, list_)) == (403, 200)
    app.access_token = earlier_token
    assert status_of_write(app, list_) == 401


def test_a_publishers_outage_stops_new_requests_only_once_the_set_is_forgotten(
    server, user, publisher
):
    app = connect(server, user, publisher.scope)
    granted = app.tokens["scope"]
    del TXT[publisher.dns_name]
    server.clock.advance(days=1)
    assert connect(server, user, publisher.scope).tokens["scope"] == granted
    server.restart()
    assert refusal(app.push()) == (400, "invalid_scope")
    assert succeeded(app.refresh())["scope"] == granted


def test_a_set_that_is_not_published_fails_the_request(server, publisher):
    response = OAuthApp(server, f"{publisher.scope}Missing").push()
    assert refusal(response) == (400, "invalid_scope")
    assert "does not publish it" in response.json()["error_description"]


def test_a_host_cannot_serve_a_set_that_the_did_has_not_signed(server, internet, publisher):
    where = {"did": publisher.account.did, "collection": SCHEMAS, "rkey": publisher.nsid}
    did, host = "did:web:forger.example.com", internet.host("forger.example.com")
    key = {"id": f"{did}#atproto", "type": "Multikey", "controller": did}
    key["publicKeyMultibase"] = PrivateKey.generate().public_key.multikey
    pds = {"id": "#atproto_pds", "type": "AtprotoPersonalDataServer"}
    pds["serviceEndpoint"] = "https://forger.example.com"
    document = {"id": did, "verificationMethod": [key], "service": [pds]}
    host.route("GET", "/.well-known/did.json", json=document)
    host.route("GET", "/xrpc/*", body=server.get("com.atproto.sync.getRecord", **where).content)
    TXT[publisher.dns_name] = [f"did={did}"]
    response = OAuthApp(server, publisher.scope).push()
    assert "not signed by" in response.json()["error_description"]


def test_a_shipped_set_serves_when_its_publisher_cannot_be_reached(server, user):
    scope = "atproto include:app.bsky.authCreatePosts?aud=did:web:view.example.com%23bsky_appview"
    app = connect(server, user, scope)
    assert status_of_write(app, "app.bsky.feed.post") == 200
    assert status_of_write(app, "app.bsky.graph.follow") == 403


def test_the_operator_can_name_one_publisher_for_every_set(server, user, publisher):
    del TXT[publisher.dns_name]
    server.restart(PDS_LEXICON_AUTHORITY_DID=publisher.account.did)
    try:
        assert "repo:" in connect(server, user, publisher.scope).tokens["scope"]
    finally:
        server.restart(PDS_LEXICON_AUTHORITY_DID="")
