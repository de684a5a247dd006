"""docs/settings.md must lead to every setting that the server reads, and to no other."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
NAME = re.compile(r"\bPDS_[A-Z0-9_]*[A-Z0-9]\b")
# The reference's own, which the import reads to find its files.
NOT_OURS = ROOT / "pds" / "reference_import"


def named_in_source():
    files = (path for path in (ROOT / "pds").rglob("*.py") if not path.is_relative_to(NOT_OURS))
    quoted = re.compile(rf'"({NAME.pattern})"')
    return {name for path in files for name in quoted.findall(path.read_text())}


def explained_on(page):
    """The names in the first column of the page's tables of settings."""
    tables = re.findall(r"^\| Setting \|.*\n((?:\|.*\n)+)", page.read_text(), re.MULTILINE)
    rows = (row for table in tables for row in table.splitlines())
    return {name for row in rows for name in NAME.findall(row.split("|")[1])}


def index():
    """Each setting with the page that is said to explain it."""
    page = ROOT / "docs" / "settings.md"
    found = dict.fromkeys(explained_on(page), page)
    for link, names in re.findall(r"^\| \[.*?\]\((.*?)\) \|(.*)", page.read_text(), re.MULTILINE):
        found |= dict.fromkeys(NAME.findall(names), page.with_name(link))
    return found


def test_every_setting_is_listed(server):
    read = named_in_source() | server.app.env.asked
    # Some are only the stem of a pair of names.
    stems = {name for name in read if {f"{name}_URL", f"{name}_DID"} <= read}
    assert sorted(index()) == sorted(read - stems)


def test_each_is_explained_where_the_list_says():
    assert [name for name, page in index().items() if name not in explained_on(page)] == []
