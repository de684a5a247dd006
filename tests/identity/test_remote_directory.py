import pytest

from pds.errors import UpstreamFailure
from pds.identity.errors import DidDeactivated, DidNotFound, OperationRefused
from pds.identity.remote_directory import RemoteDirectory
from pds.net.http import HttpClient
from pds.protocol import plc
from tests.identity.owner import Owner


@pytest.fixture
async def http():
    async with HttpClient() as client:
        yield client


@pytest.mark.parametrize("curve", ["k256", "p256"])
async def test_the_reference_directory_follows_a_did_through_its_life(http, reference_plc, curve):
    directory, owner = RemoteDirectory(http, reference_plc.url, 30), Owner(curve=curve)
    with pytest.raises(DidNotFound):
        await directory.document(owner.did)

    await directory.publish(owner.did, owner.genesis)
    await directory.publish(owner.did, owner.rename(owner.genesis, "stolen.test"))
    recovery = owner.rename(owner.genesis, "mine.test", owner.recovery_key)
    await directory.publish(owner.did, recovery)

    document = await directory.document(owner.did)
    assert document.handle == "mine.test"
    assert document.signing_key.did_key == owner.genesis.data.signing_key
    assert await directory.last_operation(owner.did) == recovery
    assert plc.verify_audit_log(owner.did, await directory.audit_log(owner.did)) == recovery

    await directory.publish(owner.did, plc.sign_tombstone(prev=recovery.cid, signer=owner.key))
    with pytest.raises(DidDeactivated):
        await directory.document(owner.did)


async def test_publishing_twice_succeeds_and_a_strangers_operation_is_refused(http, reference_plc):
    directory, owner = RemoteDirectory(http, reference_plc.url, 30), Owner()
    await directory.publish(owner.did, owner.genesis)
    await directory.publish(owner.did, owner.genesis)
    with pytest.raises(OperationRefused, match="signature"):
        await directory.publish(owner.did, owner.rename(owner.genesis, "new.test", Owner().key))
    assert len(await directory.audit_log(owner.did)) == 1


@pytest.mark.parametrize(
    "reply", [{"status": 500}, {"status": 429}, {"status": 403}, {"hang_up": True}]
)
async def test_only_a_verdict_counts_as_a_refusal(http, mock_http, reply):
    server, owner = mock_http(), Owner()
    server.route("*", "/*", **reply)
    with pytest.raises(UpstreamFailure):
        await RemoteDirectory(http, server.url, 30).publish(owner.did, owner.genesis)


async def test_a_refusal_is_quoted_without_control_characters(http, mock_http):
    server, owner = mock_http(), Owner()
    server.route("POST", "/*", status=400, json={"message": "No\x1b\n way"})
    with pytest.raises(OperationRefused) as refusal:
        await RemoteDirectory(http, server.url, 30).publish(owner.did, owner.genesis)
    assert refusal.value.reason == "No way"
