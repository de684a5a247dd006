import json

import pytest

from pds.config.env import Env
from pds.errors import OperatorError
from pds.lexicons import _ShippedDocuments, load_catalog
from pds.protocol.errors import ProtocolError
from tests.lexicons.samples import post

NOTE = "com.example.note"


def note(**properties):
    body = {"type": "object", "properties": properties}
    main = {"type": "record", "key": "any", "record": body}
    return {"lexicon": 1, "id": NOTE, "defs": {"main": main, "node": body}}


def load(folder):
    return load_catalog(Env({"PDS_LEXICON_DIRECTORY": str(folder)}))


def test_every_shipped_record_type_compiles():
    catalog = load_catalog(Env({}))
    records = [nsid for nsid in _ShippedDocuments() if catalog.knows_record(nsid)]
    assert len(records) >= 20
    assert all(catalog.compile_record(nsid) for nsid in records)
    assert catalog.document("app.bsky.authCreatePosts")["defs"]["main"]["permissions"]
    assert catalog.document("com.example.nothing") is None


def test_the_message_names_the_place():
    nsid, rkey, record = post(langs=["en", 7])
    with pytest.raises(ProtocolError, match=r"record: record/langs/1 must be a string$"):
        load_catalog(Env({})).validate_record(nsid, rkey, {"$type": nsid, **record})


def test_a_value_is_checked_against_one_definition():
    catalog, name = load_catalog(Env({})), "app.bsky.actor.defs#preferences"
    catalog.validate_value(name, [{"$type": "app.bsky.actor.defs#somethingNew"}])
    catalog.validate_value("com.example.defs#unknown", 1)
    with pytest.raises(ProtocolError, match="preferences/0/enabled must be a boolean"):
        catalog.validate_value(
            name, [{"$type": "app.bsky.actor.defs#adultContentPref", "enabled": 1}]
        )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_an_operator_adds_a_lexicon_that_refers_to_itself_and_to_shipped_ones(tmp_path, encoding):
    document = note(
        child={"type": "ref", "ref": "#node"},
        about={"type": "ref", "ref": "com.atproto.repo.strongRef"},
    )
    (tmp_path / "deep").mkdir()
    (tmp_path / "deep/Note.JSON").write_text(json.dumps(document, indent=1), encoding, None, "\r\n")
    (tmp_path / "._Note.json").write_bytes(b"\0\5\26\7")
    catalog = load(tmp_path)
    catalog.validate_record(NOTE, "a", {"$type": NOTE, "child": {"child": {}}})
    with pytest.raises(
        ProtocolError, match='record/child/child/about must have the property "uri"'
    ):
        catalog.validate_record(NOTE, "a", {"$type": NOTE, "child": {"child": {"about": {}}}})


def test_an_operator_replaces_a_shipped_lexicon(tmp_path):
    (tmp_path / "post.json").write_text(json.dumps(note() | {"id": "app.bsky.feed.post"}))
    catalog = load(tmp_path)
    assert catalog.document("app.bsky.feed.post")["defs"]["main"]["key"] == "any"
    catalog.validate_record("app.bsky.feed.post", "any", {"$type": "app.bsky.feed.post"})


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("{", "note.json: Expecting"),
        ("[]", "note.json: Invalid lexicon"),
        (json.dumps(note(a={"type": "float"})), "'float'"),
        (json.dumps(note(a={"type": "string", "format": "email"})), "'email'"),
        (json.dumps(note(a={"type": "ref", "ref": "com.example.gone"})), "com.example.gone"),
    ],
)
def test_a_bad_file_is_named_at_start(tmp_path, text, complaint):
    (tmp_path / "note.json").write_text(text)
    with pytest.raises(OperatorError, match=f"PDS_LEXICON_DIRECTORY.*{complaint}"):
        load(tmp_path)


def test_a_missing_folder_is_named(tmp_path):
    with pytest.raises(OperatorError, match="PDS_LEXICON_DIRECTORY must be a folder"):
        load(tmp_path / "absent")
