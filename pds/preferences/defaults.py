"""The reference stores preferences with their lexicon's defaults, so clients expect those."""

from collections.abc import Mapping
from typing import Any

from pds.protocol.lexicon import Catalog


def fill_defaults(catalog: Catalog, name: str, value: Any) -> None:
    """Complete, in place, a value that has been validated against the named definition."""
    nsid, _, fragment = name.partition("#")
    definitions = (catalog.document(nsid) or {}).get("defs", {})
    _fill(catalog, nsid, definitions.get(fragment or "main", {}), value)


def _fill(catalog: Catalog, nsid: str, schema: Mapping[str, Any], value: Any) -> None:
    def full(ref: str) -> str:
        return nsid + ref if ref.startswith("#") else ref

    match schema.get("type"):
        case "ref":
            fill_defaults(catalog, full(schema["ref"]), value)
        case "union" if value["$type"] in map(full, schema["refs"]):
            fill_defaults(catalog, value["$type"], value)
        case "array":
            for item in value:
                _fill(catalog, nsid, schema["items"], item)
        case "object":
            for field, field_schema in schema["properties"].items():
                if value.get(field) is not None:
                    _fill(catalog, nsid, field_schema, value[field])
                elif "default" in field_schema:
                    value.setdefault(field, field_schema["default"])
