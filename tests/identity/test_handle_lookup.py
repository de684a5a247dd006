import dns.message
import dns.rcode
import dns.rrset
import pytest
import trio

from pds.identity.dns import DnsTxtLookup
from pds.identity.errors import HandleNotFound
from pds.identity.handle_lookup import HandleLookup
from pds.net.http import HttpClient

HANDLE = "alice.example.com"
DID = "did:plc:" + "a" * 24
OTHER = "did:plc:" + "b" * 24
WELL_KNOWN = "/.well-known/atproto-did"


def records(*texts):
    async def lookup(name):
        return texts if name == f"_atproto.{HANDLE}" else []

    return lookup


@pytest.fixture
def resolve(mock_internet):
    async def resolve(txt=None, *, handle=HANDLE, backup=None, allow_private=True, timeout=20):
        async with HttpClient(
            allow_private=allow_private,
            resolver=mock_internet.resolve,
            ssl_context=mock_internet.ssl_context(),
        ) as http:
            return await HandleLookup(http, txt or records(), timeout, backup).resolve(handle)

    return resolve


@pytest.mark.parametrize(
    "texts",
    [
        [f"did={DID}"],
        ["v=spf1 -all", f"did={DID}"],
        [f'"did={DID}" '],
        [f"did={DID}", f"did={DID}"],
    ],
)
async def test_a_txt_record_names_the_did(resolve, texts):
    assert await resolve(records(*texts)) == DID


@pytest.mark.parametrize("texts", [[], [DID], ["did=nonsense"], [f"did={DID}", f"did={OTHER}"]])
async def test_missing_malformed_or_conflicting_records_name_nobody(resolve, texts):
    with pytest.raises(HandleNotFound):
        await resolve(records(*texts))


@pytest.mark.parametrize("body", [DID, f"{DID}\n", f"\ufeff {DID} \r\n"])
async def test_the_well_known_file_names_the_did_however_it_was_saved(resolve, mock_internet, body):
    mock_internet.host(HANDLE).route("GET", WELL_KNOWN, body=body)
    assert await resolve() == DID


@pytest.mark.parametrize(
    "reply", [{"body": "<html>"}, {"status": 404, "body": DID}, {"body": DID + " " * 10_000}]
)
async def test_any_other_reply_names_nobody(resolve, mock_internet, reply):
    mock_internet.host(HANDLE).route("GET", WELL_KNOWN, **reply)
    with pytest.raises(HandleNotFound):
        await resolve()


async def test_a_redirect_is_followed(resolve, mock_internet):
    moved = {"location": "https://www.example.com/did"}
    mock_internet.host(HANDLE).route("GET", WELL_KNOWN, status=301, headers=moved)
    mock_internet.host("www.example.com").route("GET", "/did", body=DID)
    assert await resolve() == DID


async def test_dns_wins_even_when_it_answers_last(resolve, mock_internet):
    host = mock_internet.host(HANDLE)
    host.route("GET", WELL_KNOWN, body=OTHER)

    async def slow(name):
        await trio.to_thread.run_sync(host.wait_for, WELL_KNOWN)
        return [f"did={DID}"]

    assert await resolve(slow) == DID


async def test_a_silent_name_server_gives_way_to_the_backup(resolve):
    async def silent(name):
        await trio.sleep_forever()

    assert await resolve(silent, backup=records(f"did={DID}"), timeout=0.05) == DID


async def test_a_handle_that_points_at_a_private_address_is_not_fetched(resolve, mock_internet):
    host = mock_internet.host(HANDLE)
    host.route("GET", WELL_KNOWN, body=DID)
    with pytest.raises(HandleNotFound):
        await resolve(allow_private=False)
    assert host.connections == 0


async def test_a_reserved_top_level_domain_is_never_looked_up(resolve):
    async def anything(name):
        return [f"did={DID}"]

    with pytest.raises(HandleNotFound):
        await resolve(anything, handle="printer.local")


async def test_txt_records_are_read_from_a_name_server(nursery):
    async def serve(server):
        while True:
            packet, client = await server.recvfrom(1024)
            reply = dns.message.make_response(dns.message.from_wire(packet))
            name = reply.question[0].name
            if str(name) == f"_atproto.{HANDLE}.":
                reply.answer.append(dns.rrset.from_text(name, 60, "IN", "TXT", f'"did=" "{DID}"'))
            else:
                reply.set_rcode(dns.rcode.NXDOMAIN)
            await server.sendto(reply.to_wire(), client)

    with trio.socket.socket(type=trio.socket.SOCK_DGRAM) as server:
        await server.bind(("127.0.0.1", 0))
        nursery.start_soon(serve, server)
        lookup = DnsTxtLookup([server.getsockname()])

        assert await lookup(f"_atproto.{HANDLE}") == [f"did={DID}"]
        assert await lookup("_atproto.nobody.example.com") == []
        assert await lookup("_atproto." + ".".join(["a" * 61] * 4) + ".com") == []
        nursery.cancel_scope.cancel()
