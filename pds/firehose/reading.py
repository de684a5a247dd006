"""Any server's firehose frames, for people to read. Nothing in them is trusted."""

from contextlib import suppress
from typing import Any

from pds.protocol import cbor
from pds.protocol.car import read_car
from pds.protocol.cid import Link
from pds.protocol.data import to_json
from pds.protocol.errors import ProtocolError

_LONGEST_TEXT = 80


def frame_as_json(frame: bytes) -> dict[str, Any]:
    """The body with its kind as `type`, and each operation's record in place of the blocks."""
    header, rest = cbor.decode_first(frame, legacy=True)
    body = cbor.decode(rest, legacy=True)
    if not isinstance(header, dict) or not isinstance(body, dict):
        raise ProtocolError("A frame must be two CBOR maps")
    car = body.pop("blocks", None)
    if isinstance(car, bytes):
        with suppress(ProtocolError):
            blocks = read_car(car)[1]
            for operation in _operations(body):
                if isinstance(link := operation.get("cid"), Link) and link.cid in blocks:
                    operation["record"] = cbor.decode(blocks[link.cid], legacy=True)
    return {**to_json(body), "type": "error" if header.get("op") == -1 else str(header.get("t"))}


def frame_as_lines(frame: dict[str, Any]) -> list[str]:
    subject = frame.get("repo") or frame.get("did")
    details = [
        f"{name}={frame[name]}"
        for name in ("rev", "handle", "active", "status", "name", "message")
        if frame.get(name) is not None
    ]
    words = [frame.get("seq"), frame.get("time"), frame["type"], subject, *details]
    lines = [" ".join(str(word) for word in words if word is not None)]
    for operation in _operations(frame):
        record = operation.get("record")
        text = record.get("text") if isinstance(record, dict) else None
        quoted = f' "{text[:_LONGEST_TEXT]}"' if isinstance(text, str) else ""
        lines.append(f"    {operation.get('action')} {operation.get('path')}{quoted}")
    return lines


def _operations(body: dict[str, Any]) -> list[dict[str, Any]]:
    listed = body.get("ops")
    return [item for item in listed if isinstance(item, dict)] if isinstance(listed, list) else []
