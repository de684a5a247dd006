import json

import pytest

from pds.protocol import plc
from pds.protocol.errors import ProtocolError
from tests.support.vectors import vector_json, vector_path

FAULTS = {
    "nullification_reused_key": "Operation 3: A recovery needs a key that outranks",
    "nullification_too_slow": "Operation 3: Recovery came too late",
    "sig_b64_newline": "unpadded base64url",
    "sig_b64_padding_bits": "unpadded base64url",
    "sig_b64_padding_chars": "unpadded base64url",
    "sig_der": "no rotation key",  # This DER happens to be 64 bytes long.
    "sig_k256_high_s": "no rotation key",
    "sig_p256_high_s": "no rotation key",
    "update_nullified": "Operation 5: .* prev names no valid operation",
    "update_tombstoned": "Operation 3: .* prev names a tombstone",
}


def logs(kind):
    paths = sorted(vector_path(f"plc/{kind}").glob("*.json"))
    assert paths
    return {path.stem: json.loads(path.read_text(encoding="utf-8")) for path in paths}


def verify(log):
    return plc.verify_audit_log(log[0]["did"], plc.parse_audit_log(log))


def test_every_valid_log_is_accepted_and_written_back_unchanged():
    for name, log in logs("valid").items():
        assert verify(log).cid == log[-1]["cid"], name
        assert [entry.to_json() for entry in plc.parse_audit_log(log)] == log, name


def test_every_invalid_log_is_refused_for_its_own_fault():
    for name, log in logs("invalid").items():
        with pytest.raises(ProtocolError, match=FAULTS.get(name.removeprefix("log_invalid_"))):
            verify(log)


def test_a_legacy_genesis_reads_as_a_regular_one():
    legacy = vector_json("plc/valid/log_legacy_dholms.json")[0]["operation"]
    data = plc.parse_operation(legacy).data
    assert data.rotation_keys == (legacy["recoveryKey"], legacy["signingKey"])
    assert (data.signing_key, data.handle) == (legacy["signingKey"], legacy["handle"])
    assert data.pds_endpoint == legacy["service"]


@pytest.mark.parametrize(
    "lie", [{"nullified": False}, {"cid": "bafyreia"}, {"did": "did:plc:" + "a" * 24}]
)
def test_a_directory_cannot_misreport_an_entry(lie):
    log = vector_json("plc/valid/log_nullification.json")
    log[1] |= lie
    with pytest.raises(ProtocolError, match="Operation 2"):
        verify(log)
