from pds.reactors import Reactor, TryLater
from schema.events.repo import RepoCommitted
from tests.support.waiting import wait_until


class Chores:
    """Jobs that stay due until they succeed."""

    def __init__(self):
        self.due, self.broken, self.attempts = set(), set(), []

    def reactor(self, name="chores", **options):
        async def due(now):
            return sorted(self.due)

        async def run(key):
            self.attempts.append((name, key))
            if key in self.broken:
                raise TryLater("it is broken")
            self.due.discard(key)

        return Reactor(name=name, due=due, run=run, **options)


def start_with(start_server, monkeypatch, reactor, **options):
    from pds import app

    install = app._install_capabilities
    with monkeypatch.context() as patch:
        patch.setattr(app, "_install_capabilities", lambda a: (install(a), a.reactors.add(reactor)))
        return start_server(**options)


def test_an_event_wakes_a_reactor_and_a_failing_job_holds_up_no_other(start_server, monkeypatch):
    chores = Chores()
    reactor = chores.reactor(wakes_on=(RepoCommitted,), poll_seconds=3600)
    server = start_with(start_server, monkeypatch, reactor)
    wait_until(lambda: server.app.reactors.leading)
    chores.broken.add("a")
    chores.due |= {"a", "b"}
    server.sign_up()
    wait_until(lambda: chores.due == {"a"} and server.app.reactors.failing_jobs() == 1)

    chores.broken.clear()
    server.clock.advance(minutes=10)
    wait_until(lambda: not chores.due)
    assert chores.attempts.count(("chores", "b")) == 1


def test_one_node_runs_the_jobs_and_another_takes_over_from_it(start_server, monkeypatch):
    chores = Chores()
    first = start_with(start_server, monkeypatch, chores.reactor("first", poll_seconds=0.05))
    wait_until(lambda: first.app.reactors.leading)
    reactor = chores.reactor("second", poll_seconds=0.05)
    start_with(start_server, monkeypatch, reactor, database_url=first.database_url)

    chores.due.add("early")
    wait_until(lambda: not chores.due)
    first.stop()
    chores.due.add("late")
    wait_until(lambda: not chores.due)
    assert chores.attempts == [("first", "early"), ("second", "late")]
