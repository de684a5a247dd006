import base64
import json

import pytest
from hypothesis import given

from pds.protocol import cbor
from pds.protocol.cid import cid_for_cbor, cid_for_raw, format_cid
from pds.protocol.data import MAX_DEPTH, BlobRef, find_blobs, from_json, record_to_json, to_json
from pds.protocol.errors import ProtocolError
from tests.protocol.strategies import records, seeded
from tests.support.vectors import vector_json

BLOB = cid_for_raw(b"picture")


def nested(depth, wrap):
    value = "bottom"
    for _ in range(depth - 1):
        value = wrap(value)
    return {"top": value}


def test_fixtures_convert_between_json_cbor_and_cid():
    for fixture in vector_json("atproto/data-model/data-model-fixtures.json"):
        block = cbor.encode(from_json(fixture["json"]))
        assert block == base64.b64decode(fixture["cbor_base64"] + "==")
        assert format_cid(cid_for_cbor(block)) == fixture["cid"]
        assert to_json(cbor.decode(block)) == json.loads(record_to_json(block)) == fixture["json"]


def test_valid_vectors_survive_storage():
    for case in vector_json("atproto/data-model/data-model-valid.json"):
        assert to_json(cbor.decode(cbor.encode(from_json(case["json"])))) == case["json"]


def test_invalid_vectors_are_refused():
    for case in vector_json("atproto/data-model/data-model-invalid.json"):
        with pytest.raises(ProtocolError):
            from_json(case["json"])


@seeded
@given(records)
def test_records_come_back_from_json(record):
    text = record_to_json(cbor.encode(record))
    assert json.loads(text) == to_json(record)
    assert from_json(json.loads(text)) == record


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"a": [1.5]}', "Floats"),
        ('{"a": NaN}', "Floats"),
        ('{"a": 1e999}', "Floats"),
        ('{"a": 1e300}', "Integers"),
        ('{"a": -9007199254740992}', "Integers"),
        (r'{"a": "\ud800"}', "surrogate"),
        (r'{"a": ["\udfff"]}', "surrogate"),
        (r'{"\ud800": 1}', "surrogate"),
        ('{"a": {"__proto__": 1}}', "__proto__"),
        ('{"a": {"$bytes": "a b"}}', "base64"),
        ('{"a": {"$bytes": "é"}}', "base64"),
        ('{"a": {"$bytes": "abcde"}}', "base64"),
        ('{"$bytes": "aGk"}', "object"),
    ],
)
def test_json_outside_the_model_is_refused_with_its_cause(text, cause):
    with pytest.raises(ProtocolError, match=cause):
        from_json(json.loads(text))


@pytest.mark.parametrize("spelling", ["+/8", "+/8=", "-_8"])
def test_bytes_may_be_padded_or_url_safe(spelling):
    assert from_json({"a": {"$bytes": spelling}}) == {"a": b"\xfb\xff"}


@pytest.mark.parametrize("wrap", [lambda inner: [inner], lambda inner: {"a": inner}])
def test_whatever_depth_is_accepted_can_be_stored_and_read(wrap):
    deepest = nested(MAX_DEPTH, wrap)
    block = cbor.encode(from_json(deepest))
    assert cbor.decode(block) == json.loads(record_to_json(block)) == deepest
    with pytest.raises(ProtocolError, match="nested"):
        from_json(nested(MAX_DEPTH + 1, wrap))


def test_blobs_are_found_at_any_depth_in_both_forms():
    text = format_cid(BLOB)
    typed = {"$type": "blob", "ref": {"$link": text}, "mimeType": "image/png", "size": 7}
    record = {
        "images": [{"image": typed}],
        "old": {"cid": text, "mimeType": "image/jpeg"},
        "lookalikes": [{"cid": "nonsense", "mimeType": "a/b"}, {"cid": text, "mimeType": 1}],
        "wrapper": {"mimeType": "video/mp4", "inner": typed},
    }
    assert find_blobs(from_json(record)) == [
        BlobRef(BLOB, "image/png", 7),
        BlobRef(BLOB, "image/jpeg", None, legacy=True),
        BlobRef(BLOB, "image/png", 7),
    ]
