"""The state machine's base: a real server, and a plain model of what it should hold.

Each module in steps/ adds a subclass of `World`, and the machine is all of them at once.
"""

import itertools
from dataclasses import dataclass, field

from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, rule

from tests.support.client import User
from tests.support.mirror import Mirror


@dataclass(eq=False)
class Account:
    """The model of one account. Keep what only your own steps need in `notes`."""

    did: str
    handle: str
    user: User | None = None
    email: str | None = None
    password: str | None = None
    records: dict[str, dict] = field(default_factory=dict)  # JSON by "collection/rkey".
    hidden_records: set[str] = field(default_factory=set)  # Paths that are taken down.
    deactivated: bool = False
    taken_down: bool = False
    deleted: bool = False
    announced: bool = True  # False while the firehose has been told nothing of it.
    signed_out: bool = False  # Set it when `user`'s token has ended: `pick` signs in again.
    notes: dict = field(default_factory=dict)

    @property
    def status(self):
        flags = {
            "deleted": self.deleted,
            "takendown": self.taken_down,
            "deactivated": self.deactivated,
        }
        return next((name for name, is_set in flags.items() if is_set), None)


def step(*events):
    """Make a method a rule. It takes no arguments, and makes its choices with `self.draw`.

    It must append each of `events` when it is given a new account and each draw is the simplest.
    """

    def decorate(method):
        def run(self, data):
            self.perform(method, data)

        run.__name__ = run.__qualname__ = method.__name__
        run.__doc__ = method.__doc__
        as_rule = rule(data=st.data())(run)
        as_rule.appends = events
        return as_rule

    return decorate


def check(method):
    """Make `method(self, account)` compare the server with the model, whatever the status.

    It runs for the accounts that a step picked, and for all after a restart or a replay.
    """
    method.is_check = True
    return method


class World(RuleBasedStateMachine):
    def __init__(self, request):
        super().__init__()
        self.fixture = request.getfixturevalue
        self.accounts = []
        self._numbers = itertools.count(1)
        self._picked = []
        self._data = None
        self.server = self.fixture("start_server")(**self.server_options())
        self.mirror = Mirror(self.server)

    def server_options(self):
        """Arguments for `start_server`. Extend with `super().server_options() | {...}`."""
        return {}

    def draw(self, strategy):
        return self._data.draw(strategy)

    def choose(self, *options):
        """One of the options, of which the first is the simplest."""
        return options[self.draw(st.integers(0, len(options) - 1))]

    def unique(self, prefix):
        return f"{prefix}{next(self._numbers)}"

    def pick(self, wanted=lambda account: account.status is None):
        """An account that `wanted` accepts, or else a new one.

        By default it is active. Unless it is taken down, its `user` is signed in.
        """
        usable = [a for a in self.accounts if a.password and not a.deleted and wanted(a)]
        # The newest is the simplest choice. The two oldest are there to gather a long history.
        account = self.choose(usable[-1], *usable[:2]) if usable else self.sign_up()
        if account.signed_out and not account.taken_down:
            self.sign_in(account)
        self._picked.append(account)
        return account

    def sign_up(self, **fields):
        user = self.server.sign_up(self.unique("person"), **fields)
        return self.add(Account(user.did, user.handle, user, user.email, user.password))

    def add(self, account):
        """Enter an account in the model. `pick` passes over one that has no password."""
        self.accounts.append(account)
        self._picked.append(account)
        self.mirror.catch_up()
        return account

    def sign_in(self, account):
        session = self.server.call(
            "com.atproto.server.createSession", identifier=account.did, password=account.password
        )
        account.user = User(self.server, session, email=account.email, password=account.password)
        account.signed_out = False

    def advance(self, **amount):
        """Move the clock, and let the reactors do what falls due."""
        self.mirror.catch_up()
        self.server.clock.advance(**amount)
        self.server.settle()
        for account in self.accounts:
            account.signed_out = True

    def check_everyone(self):
        self._picked += self.accounts

    def perform(self, method, data):
        self._data = data
        method(self)
        self.run_checks()

    def run_checks(self):
        self.mirror.catch_up()
        picked, self._picked = dict.fromkeys(self._picked), []
        members = (getattr(type(self), name) for name in dir(type(self)))
        for compare in [member for member in members if hasattr(member, "is_check")]:
            for account in picked:
                if account.signed_out and account.password and account.status is None:
                    self.sign_in(account)
                compare(self, account)

    def finish(self):
        """The last checks of a run that has not failed."""
        self.server.settle()
        assert self.server.verify() == []
        self.server.replay()
        self.check_everyone()
        self.run_checks()
