import pytest

from pds.errors import UpstreamFailure
from pds.identity.did_web import document_url, fetch_web_document
from pds.identity.errors import DidNotFound
from pds.net.http import HttpClient

HOST = "alice.example.com"
DID = f"did:web:{HOST}"


@pytest.fixture
def fetch(mock_internet):
    async def fetch(allow_private=True, **reply):
        mock_internet.host(HOST).route("GET", "/.well-known/did.json", **reply)
        async with HttpClient(
            allow_private=allow_private,
            resolver=mock_internet.resolve,
            ssl_context=mock_internet.ssl_context(),
        ) as http:
            return await fetch_web_document(http, DID, timeout=20)

    return fetch


async def test_the_document_comes_from_the_named_host(fetch):
    document = await fetch(json={"id": DID, "alsoKnownAs": [f"at://{HOST}"]})
    assert document.handle == HOST


@pytest.mark.parametrize(
    "reply",
    [
        {"status": 404},
        {"status": 302, "headers": {"location": "/elsewhere"}},
        {"body": "<html>"},
        {"json": {"id": "did:web:other.example.com"}},
    ],
)
async def test_anything_but_its_own_document_means_not_found(fetch, reply):
    with pytest.raises(DidNotFound):
        await fetch(**reply)


@pytest.mark.parametrize(
    "reply",
    [
        {"status": 503},
        {"json": {"id": DID, "padding": "x" * 70_000}},
        {"json": {"id": DID}, "allow_private": False},
    ],
)
async def test_an_outage_an_oversize_reply_or_a_private_address_is_a_failure(fetch, reply):
    with pytest.raises(UpstreamFailure):
        await fetch(**reply)


def test_only_localhost_is_read_over_plain_http():
    assert document_url("did:web:localhost%3A3000") == "http://localhost:3000/.well-known/did.json"
    assert document_url("did:web:localhost.example.com").startswith("https://")


@pytest.mark.parametrize(
    "name",
    [
        *("example.com:user", "example.com%2Fa", "a%40b.com", "a.local"),
        *("a..com", f"{'a' * 64}.com", "example.com%3A0", "example.com%3A99999"),
    ],
)
def test_a_did_that_names_more_than_a_public_host_is_not_fetched(name):
    with pytest.raises(DidNotFound):
        document_url(f"did:web:{name}")
