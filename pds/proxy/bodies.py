"""JSON bodies that are checked here but passed on whole, with any fields that we do not know."""

from typing import TypeVar

from pds.xrpc.inputs import Input, InputParser
from pds.xrpc.request import Request
from pds.xrpc.router import MAX_BODY_BYTES

T = TypeVar("T", bound=Input)


async def read_input(
    request: Request, parser: InputParser[T], limit: int = MAX_BODY_BYTES
) -> tuple[T, bytes]:
    body = await request.read_json(limit)
    return parser.from_json(body), body
