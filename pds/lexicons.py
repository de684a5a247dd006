"""Finds the lexicon documents: those that `lexrpc` ships, and the operator's own."""

import json
from collections import ChainMap
from collections.abc import Iterator, Mapping
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from pds.config.env import Env, bad_setting
from pds.errors import OperatorError
from pds.protocol.errors import ProtocolError
from pds.protocol.lexicon import Catalog, parse_document

_SETTING = "PDS_LEXICON_DIRECTORY"

# What the reference PDS knows. lexrpc also ships other apps' lexicons, but holding those apps to
# a copy that may be out of date would refuse records that every other PDS accepts.
_NAMESPACES = ("app/bsky", "chat/bsky", "com/atproto", "com/germnetwork", "site/standard")


def load_catalog(env: Env) -> Catalog:
    """The operator's documents win over shipped ones, and are checked at once."""
    directory = env.path(_SETTING)
    own = _read_directory(directory) if directory else {}
    catalog = Catalog(ChainMap(own, _ShippedDocuments()))  # type: ignore[arg-type]
    for nsid in own:
        try:
            if catalog.knows_record(nsid):
                catalog.compile_record(nsid)
        except ProtocolError as error:
            raise OperatorError(f"{_SETTING}: {nsid}: {error}") from None
    return catalog


def _read_directory(directory: Path) -> dict[str, Mapping[str, Any]]:
    if not directory.is_dir():
        raise bad_setting(_SETTING, str(directory), "a folder")
    found: dict[str, Mapping[str, Any]] = {}
    for path in sorted(directory.rglob("*")):
        hidden = any(part.startswith(".") for part in path.relative_to(directory).parts)
        if hidden or path.suffix.lower() != ".json" or path.is_dir():
            continue
        try:
            source = json.loads(path.read_bytes())  # From bytes, json detects a BOM and UTF-16.
            nsid = parse_document(source).id
        except (OSError, ValueError, RecursionError) as error:
            raise OperatorError(f"{_SETTING}: {path}: {error}") from None
        if found.setdefault(nsid, source) != source:
            raise OperatorError(f"{_SETTING}: {path}: another file also defines {nsid}")
    return found


class _ShippedDocuments(Mapping[str, Mapping[str, Any]]):
    """Reads lexrpc's files one at a time. Importing the package would parse all of them."""

    @cached_property
    def _paths(self) -> dict[str, Path]:
        package = find_spec("lexrpc")
        if package is None or package.origin is None:
            raise OperatorError("The lexrpc package is not installed")
        root = Path(package.origin).with_name("lexicons")
        return {
            ".".join(path.relative_to(root).with_suffix("").parts): path
            for namespace in _NAMESPACES
            for path in (root / namespace).rglob("*.json")
        }

    def __getitem__(self, nsid: str) -> Mapping[str, Any]:
        source: dict[str, Any] = json.loads(self._paths[nsid].read_bytes())
        return source

    def __contains__(self, nsid: object) -> bool:
        return nsid in self._paths

    def __iter__(self) -> Iterator[str]:
        return iter(self._paths)

    def __len__(self) -> int:
        return len(self._paths)
