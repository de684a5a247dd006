"""A set of lexicon documents, compiled into checks as each is first needed."""

from collections.abc import Mapping
from typing import Any

from pds.protocol.errors import ProtocolError
from pds.protocol.lexicon import documents, values
from pds.protocol.lexicon.values import Check, Mismatch

_KEY_FORMATS = {"any": "record-key", "tid": "tid", "nsid": "nsid"}


class Catalog:
    def __init__(self, sources: Mapping[str, Mapping[str, Any]]) -> None:
        """`sources` holds each document, as parsed JSON, under its NSID."""
        self._sources = sources
        self._parsed: dict[str, documents.Document] = {}
        self._checks: dict[str, Check] = {}
        self._records: dict[str, tuple[Check, Check]] = {}

    def document(self, nsid: str) -> Mapping[str, Any] | None:
        return self._sources.get(nsid)

    def knows_record(self, nsid: str) -> bool:
        return nsid in self._records or (
            "#" not in nsid and isinstance(self._definition(nsid), documents.Record)
        )

    def validate_record(self, nsid: str, rkey: str, record: Mapping[str, Any]) -> None:
        """Check a record, in data-model form, and its key."""
        check_key, check_record = self._records.get(nsid) or self.compile_record(nsid)
        try:
            check_key(rkey)
        except Mismatch as mismatch:
            raise ProtocolError(f"Invalid record key for {nsid}: it {mismatch.problem}") from None
        try:
            check_record(record)
        except Mismatch as mismatch:
            raise ProtocolError(
                f"Invalid {nsid} record: record{mismatch.path} {mismatch.problem}"
            ) from None

    def validate_value(self, name: str, value: object) -> None:
        """Check a value against one definition, named `nsid#name`, if it is known."""
        if self._definition(name) is None:
            return
        try:
            self._compiled(name)(value)
        except Mismatch as mismatch:
            place = name.rpartition("#")[2] + mismatch.path
            raise ProtocolError(f"Invalid value: {place} {mismatch.problem}") from None

    def compile_record(self, nsid: str) -> tuple[Check, Check]:
        """Build the checks of a key and a record. Fails if a definition they need is missing."""
        definition = self._definition(nsid)
        if not isinstance(definition, documents.Record):
            raise ProtocolError(f"Unknown lexicon type: {nsid}")
        if definition.key in _KEY_FORMATS:
            key = documents.String(format=_KEY_FORMATS[definition.key])
        else:
            key = documents.String(const=definition.key.removeprefix("literal:"))
        checks = self._records[nsid] = values.string_check(key), self._compiled(nsid)
        return checks

    def _compiled(self, name: str) -> Check:
        if name not in self._checks:
            # Kept aside until whole, so that a failure leaves no half-built check behind.
            built = dict(self._checks)
            self._named(name, built)
            self._checks = built
        return self._checks[name]

    def _definition(self, name: str) -> documents.Definition | None:
        nsid, _, fragment = name.partition("#")
        if nsid not in self._parsed:
            if nsid not in self._sources:
                return None
            self._parsed[nsid] = documents.parse_document(self._sources[nsid])
        return self._parsed[nsid].defs.get(fragment or "main")

    def _named(self, name: str, built: dict[str, Check]) -> Check:
        if name in built:
            return built[name]
        # A definition that refers to itself finds this stand-in.
        built[name] = lambda value: built[name](value)
        nsid = name.partition("#")[0]
        match definition := self._definition(name):
            case documents.Record(record=documents.Object() as body):
                check = self._object(body, nsid, built, type_name=name, must_be_typed=True)
            case documents.Object():
                check = self._object(definition, nsid, built, type_name=name)
            case documents.Token():
                check = values.string_check(documents.String(const=name))
            case _ if isinstance(definition, documents.Concrete):
                check = self._field(definition, nsid, built)
            case _:
                raise ProtocolError(f"No lexicon defines the data type {name}")
        built[name] = check
        return check

    def _field(self, schema: documents.Field, nsid: str, built: dict[str, Check]) -> Check:
        match schema:
            case documents.Null():
                return values.check_null
            case documents.Boolean():
                return values.boolean_check(schema)
            case documents.Integer():
                return values.integer_check(schema)
            case documents.String():
                return values.string_check(schema)
            case documents.Bytes():
                return values.bytes_check(schema)
            case documents.CidLink():
                return values.check_link
            case documents.Blob():
                return values.blob_check(schema)
            case documents.Unknown():
                return values.check_unknown
            case documents.Array():
                return _array_check(schema, self._field(schema.items, nsid, built))
            case documents.Object():
                return self._object(schema, nsid, built)
            case documents.Ref():
                return self._named(_full_name(schema.ref, nsid), built)
            case documents.Union():
                names = [_full_name(ref, nsid) for ref in schema.refs]
                # An open union takes types it has never heard of, so it can spare a missing one.
                known = [name for name in names if schema.closed or self._definition(name)]
                return _union_check({n: self._named(n, built) for n in known}, schema.closed)

    def _object(
        self,
        schema: documents.Object,
        nsid: str,
        built: dict[str, Check],
        *,
        type_name: str | None = None,
        must_be_typed: bool = False,
    ) -> Check:
        fields = {key: self._field(field, nsid, built) for key, field in schema.properties.items()}
        if type_name is not None:
            fields["$type"] = values.string_check(documents.String(const=type_name))
        required = (*schema.required, "$type") if must_be_typed else schema.required
        return _object_check(fields, required, frozenset(schema.nullable))


def _full_name(ref: str, nsid: str) -> str:
    """The name as `$type` spells it."""
    return (nsid + ref if ref.startswith("#") else ref).removesuffix("#main")


def _object_check(
    fields: Mapping[str, Check], required: tuple[str, ...], nullable: frozenset[str]
) -> Check:
    def check(value: object) -> None:
        if not isinstance(value, dict):
            raise Mismatch("must be an object")
        for key in required:
            if key not in value:
                raise Mismatch(f'must have the property "{key}"')
        for key, item in value.items():
            check_item = fields.get(key)
            if check_item is not None and (item is not None or key not in nullable):
                try:
                    check_item(item)
                except Mismatch as mismatch:
                    mismatch.path = f"/{key}{mismatch.path}"
                    raise

    return check


def _array_check(schema: documents.Array, check_item: Check) -> Check:
    def check(value: object) -> None:
        if not isinstance(value, list):
            raise Mismatch("must be an array")
        values.check_range(len(value), schema.min_length, schema.max_length, " items long")
        for index, item in enumerate(value):
            try:
                check_item(item)
            except Mismatch as mismatch:
                mismatch.path = f"/{index}{mismatch.path}"
                raise

    return check


def _union_check(members: Mapping[str, Check], closed: bool) -> Check:
    def check(value: object) -> None:
        if not isinstance(value, dict) or not isinstance(type_name := value.get("$type"), str):
            raise Mismatch('must be an object with a "$type"')
        if type_name in members:
            members[type_name](value)
        elif closed:
            raise Mismatch(values.one_of(list(members)), "/$type")

    return check
