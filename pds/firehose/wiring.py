from datetime import timedelta
from typing import Annotated

from msgspec import Meta

from eventstore.log import END
from pds.app import App, provider
from pds.firehose.hub import Firehose
from pds.xrpc.inputs import Input
from pds.xrpc.subscription import Socket

_DAY_MS = 86_400_000


class SubscribeRepos(Input):
    cursor: Annotated[int, Meta(ge=0, lt=END)] | None = None


@provider
def firehose(app: App) -> Firehose:
    window = app.env.integer("PDS_REPO_BACKFILL_LIMIT_MS", _DAY_MS)
    buffer = app.env.integer("PDS_MAX_SUBSCRIPTION_BUFFER", 500, minimum=1)
    return Firehose(
        app.database, app.clock, window=timedelta(milliseconds=window), buffer_frames=buffer
    )


def install(app: App) -> None:
    hub = firehose(app)
    app.services.append(hub.run)

    @app.xrpc.subscription("com.atproto.sync.subscribeRepos")
    async def subscribe_repos(socket: Socket, params: SubscribeRepos) -> None:
        # Fixed before the handshake ends, so nothing written after connecting is missed.
        position, notices = await hub.starting_point(params.cursor)

        async def produce() -> None:
            await socket.send(notices)
            await hub.follow(position, socket.send)

        await socket.stream(produce)
