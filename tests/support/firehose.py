"""A synchronous firehose subscriber."""

from contextlib import contextmanager

from pds.protocol import cbor


class Subscriber:
    def __init__(self, connection):
        self.connection = connection

    def next(self, timeout=30):
        """The next frame's body, with its kind under "$type": "#commit", ... or "error"."""
        header, rest = cbor.decode_first(self.connection.recv(timeout))
        return {"$type": header.get("t", "error"), **cbor.decode(rest)}

    def take(self, count):
        return [self.next() for _ in range(count)]

    def until(self, wanted):
        """Frames up to and including the first that `wanted` accepts."""
        frames = [self.next()]
        while not wanted(frames[-1]):
            frames.append(self.next())
        return frames


@contextmanager
def subscribe(server, cursor=None, **options):
    from websockets.sync.client import connect

    url = f"{server.url.replace('http', 'ws', 1)}/xrpc/com.atproto.sync.subscribeRepos"
    query = "" if cursor is None else f"?cursor={cursor}"
    options = {"max_size": None, "proxy": None, "close_timeout": 1, "open_timeout": 30, **options}
    with connect(url + query, **options) as connection:
        yield Subscriber(connection)


def backfill(server, cursor=0):
    """Every frame that the server has after the cursor."""
    from pds.firehose.frames import PUBLIC_NAMES

    sql = """SELECT coalesce(max(position), 0) FROM events
             WHERE name = ANY($1::text[]) AND payload IS NOT NULL"""
    [(last,)] = server.sql(sql, list(PUBLIC_NAMES))
    if last <= cursor:
        return []
    with subscribe(server, cursor) as subscriber:
        return subscriber.until(lambda frame: frame.get("seq", 0) >= last)
