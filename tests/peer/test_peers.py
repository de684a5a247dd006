import httpx

SIGN_UP = """
import { AtpAgent } from '@atproto/api'
const agent = new AtpAgent({ service: input.url })
const account = { handle: 'peers.test', email: 'peers@example.com', password: 'a-password' }
await agent.createAccount(account)
done(agent.did)
"""


def test_the_official_client_signs_up_at_the_reference(peer, reference_pds, reference_plc):
    did = peer.evaluate(SIGN_UP, url=reference_pds.url)
    assert httpx.get(f"{reference_plc.url}/{did}").json()["alsoKnownAs"] == ["at://peers.test"]
