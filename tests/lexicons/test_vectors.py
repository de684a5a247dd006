import pytest

from pds.protocol.data import from_json
from pds.protocol.errors import ProtocolError
from pds.protocol.lexicon import Catalog, parse_document
from pds.protocol.lexicon.formats import FORMATS
from tests.support.vectors import vector_json, vector_lines, vector_path

RECORD = "example.lexicon.record"


def refuses(check, value):
    try:
        check(value)
    except ProtocolError:
        return True
    return False


@pytest.fixture
def validate():
    files = vector_path("atproto/lexicon/catalog").iterdir()
    sources = [vector_json(f"atproto/lexicon/catalog/{file.name}") for file in files]
    assert all(parse_document(source).defs for source in sources)
    catalog = Catalog({source["id"]: source for source in sources})
    return lambda case: catalog.validate_record(RECORD, case["rkey"], from_json(case["data"]))


def test_valid_records_pass(validate):
    cases = vector_json("atproto/lexicon/record-data-valid.json")
    assert [case["name"] for case in cases if refuses(validate, case)] == []


def test_invalid_records_fail(validate):
    cases = vector_json("atproto/lexicon/record-data-invalid.json")
    for case in cases:
        if case["name"].startswith("unknown"):
            case["data"]["integer"] = 1  # Or they would fail for lacking it, which proves nothing.
    assert [case["name"] for case in cases if not refuses(validate, case)] == []


@pytest.mark.parametrize("kind", ["valid", "invalid"])
def test_documents(kind):
    for case in vector_json(f"atproto/lexicon/lexicon-{kind}.json"):
        assert refuses(parse_document, case["lexicon"]) == (kind == "invalid"), case["name"]


@pytest.mark.parametrize("name", FORMATS)
def test_string_formats(name):
    files = list(vector_path("atproto/syntax").glob(f"{name.replace('-', '')}_*.txt"))
    assert len(files) >= 2
    for file in files:
        for line in vector_lines(f"atproto/syntax/{file.name}"):
            assert refuses(FORMATS[name], line) == file.stem.endswith("_invalid"), line[:80]
