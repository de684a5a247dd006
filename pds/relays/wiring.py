from functools import partial

from pds.app import App
from pds.config.env import Env, check_url
from pds.firehose.wiring import firehose
from pds.net.wiring import http_client
from pds.reactors import Reactor
from pds.relays.crawlers import Crawlers
from pds.relays.presence import show_subscribers


def crawler_urls(env: Env) -> list[str]:
    """A bare host name means HTTPS."""
    typed = env.items("PDS_CRAWLERS")
    return [check_url("PDS_CRAWLERS", url if "://" in url else f"https://{url}") for url in typed]


def install(app: App) -> None:
    if urls := crawler_urls(app.env):
        crawlers = Crawlers(urls, app.settings.hostname, app.database, http_client(app), app.clock)
        # Waking on commits would cost every write, so this one polls.
        app.reactors.add(Reactor(name="relays", due=crawlers.due, run=crawlers.ask, poll_seconds=1))
        app.services.append(
            partial(show_subscribers, app.database, lambda: firehose(app).subscribers)
        )
