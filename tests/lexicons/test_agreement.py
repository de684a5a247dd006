"""The shipped lexicons give the verdicts that the reference PDS gives."""

import httpx
import pytest

from pds.config.env import Env
from pds.lexicons import load_catalog
from pds.protocol.cid import cid_for_raw, format_cid
from pds.protocol.data import from_json
from pds.protocol.errors import ProtocolError
from tests.lexicons import samples

BYTES = b"not really a picture"
PICTURE = {
    "$type": "blob",
    "ref": {"$link": format_cid(cid_for_raw(BYTES))},
    "mimeType": "image/png",
    "size": len(BYTES),
}
CASES = {
    "valid": samples.accepted(PICTURE),
    "refused": samples.refused(PICTURE),
    "unknown": samples.UNKNOWN,
}


@pytest.mark.parametrize("expected", CASES)
def test_our_verdicts(expected):
    catalog = load_catalog(Env({}))

    def verdict(nsid, rkey, record):
        if not catalog.knows_record(nsid):
            return "unknown"
        try:
            catalog.validate_record(nsid, rkey, from_json({"$type": nsid, **record}))
        except ProtocolError:
            return "refused"
        return "valid"

    assert [case for case in CASES[expected] if verdict(*case) != expected] == []


def test_the_reference_gives_the_same(reference_pds):
    with httpx.Client(base_url=f"{reference_pds.url}/xrpc/", timeout=60) as http:
        account = {"handle": "lexicons.test", "email": "lexicons@mail.test", "password": "password"}
        session = http.post("com.atproto.server.createAccount", json=account).json()
        http.headers["authorization"] = f"Bearer {session['accessJwt']}"
        for expected, cases in CASES.items():
            for nsid, rkey, record in cases:
                headers = {"content-type": "image/png"}
                if "ref" in str(record):
                    http.post("com.atproto.repo.uploadBlob", content=BYTES, headers=headers)
                body = {"repo": session["did"], "collection": nsid, "rkey": rkey, "record": record}
                answer = http.post("com.atproto.repo.putRecord", json=body).json()
                assert answer.get("validationStatus", "refused") == expected, (answer, record)
