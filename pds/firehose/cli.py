"""`pds firehose`."""

from urllib.parse import parse_qsl, quote, urlencode, urlsplit

import click
import msgspec
import trio
from trio_websocket import ConnectionClosed, HandshakeError, connect_websocket_url

from eventstore.tasks import open_plain_nursery
from pds.config.env import Env
from pds.config.settings import Settings
from pds.errors import OperatorError
from pds.firehose.reading import frame_as_json, frame_as_lines
from pds.terminal import printable

_PATH = "/xrpc/com.atproto.sync.subscribeRepos"
_SCHEMES = {"http": "ws", "https": "wss", "ws": "ws", "wss": "wss"}
_LOOPBACK = ("localhost", "127.0.0.1", "::1")
_MAX_FRAME_BYTES = 5_000_000
_CONNECT_SECONDS = 15


@click.command()
@click.argument("url", required=False)
@click.option(
    "--cursor", type=click.IntRange(0), help="Start after this seq; 0 is the oldest kept."
)
@click.option("--limit", type=click.IntRange(1), help="Stop after this many frames.")
@click.option("--json", "as_json", is_flag=True, help="One JSON object a frame, with records.")
@click.pass_obj
def firehose(
    env: Env, url: str | None, cursor: int | None, limit: int | None, as_json: bool
) -> None:
    """Print the firehose of this server, or of the PDS or relay at URL."""
    address = stream_url(url or f"localhost:{Settings.from_env(env).port}", cursor)
    trio.run(_print_frames, address, limit, as_json)


def stream_url(typed: str, cursor: int | None) -> str:
    """From a host name, a server's URL or the stream's own."""
    typed = typed.strip()
    try:
        parts = urlsplit(typed if "://" in typed else f"//{typed}")
        scheme = _SCHEMES[parts.scheme or ("ws" if parts.hostname in _LOOPBACK else "wss")]
        if not parts.hostname or parts.port == 0:
            raise ValueError("no host")
        parts.hostname.encode("idna")
        query = dict(parse_qsl(parts.query)) | ({} if cursor is None else {"cursor": str(cursor)})
        path = parts.path if "/xrpc/" in parts.path else parts.path.rstrip("/") + _PATH
        path = quote(path, safe="/%:@")
        return parts._replace(scheme=scheme, path=path, query=urlencode(query)).geturl()
    except (KeyError, ValueError):
        raise OperatorError(f"{typed!r} is not a host name or an http or ws URL") from None


async def _print_frames(url: str, limit: int | None, as_json: bool) -> None:
    try:
        async with open_plain_nursery() as nursery:
            with trio.fail_after(_CONNECT_SECONDS):
                socket = await connect_websocket_url(
                    nursery, url, max_message_size=_MAX_FRAME_BYTES
                )
            click.echo(f"Listening to {printable(url)}", err=True)
            count = 0
            while count != limit:
                _print_frame(await socket.get_message(), as_json)
                count += 1
            with trio.move_on_after(1):
                await socket.aclose()
            nursery.cancel_scope.cancel()
    except BrokenPipeError:
        raise  # Our own output was closed, which click handles.
    except ConnectionClosed as closed:
        name = closed.reason.name if closed.reason else "no reason given"
        raise OperatorError(f"the server closed the stream ({name})") from None
    except (OSError, HandshakeError, trio.TooSlowError) as error:
        reason = getattr(error, "status_code", None) or str(error) or "no answer"
        raise OperatorError(f"cannot subscribe to {url}: {reason}") from None


def _print_frame(message: bytes | str, as_json: bool) -> None:
    if not isinstance(message, bytes):
        raise OperatorError("the server sent text, so this is not a firehose")
    frame = frame_as_json(message)
    if frame["type"] == "error":
        raise OperatorError(f"{frame.get('error')}: {frame.get('message')}")
    for line in [msgspec.json.encode(frame).decode()] if as_json else frame_as_lines(frame):
        click.echo(printable(line))
