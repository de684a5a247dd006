"""Drives the real server against the model.

The runs are seeded and short. `MACHINE_RUNS=200` searches at random and shrinks what it finds.
"""

import os
import pkgutil
import sys
from importlib import import_module

import pytest
from hypothesis import HealthCheck, Phase, assume, given, settings
from hypothesis import strategies as st
from hypothesis.stateful import initialize, run_state_machine_as_test

from schema.codec import event_types
from tests.machine import steps
from tests.machine.world import World

for module in pkgutil.iter_modules(steps.__path__):
    import_module(f"{steps.__name__}.{module.name}")
AREAS = sorted(World.__subclasses__(), key=lambda area: area.__module__)
STEPS = {
    name: member
    for area in AREAS
    for name, member in vars(area).items()
    if hasattr(member, "appends")
}

SEEDED = settings(
    derandomize=True,
    database=None,
    deadline=None,
    phases=[Phase.generate],
    suppress_health_check=list(HealthCheck),
    stateful_step_count=50,
    max_examples=4,
)
SEARCH_RUNS = int(os.environ.get("MACHINE_RUNS", 0))


class Machine(*AREAS):
    @initialize(salt=st.integers())
    def skip_the_simplest_run(self, salt):
        """It would spend all of its steps on one rule."""
        assume(salt != 0)

    def teardown(self):
        try:
            if sys.exception() is None:
                self.finish()
        finally:
            self.server.stop()


@pytest.mark.timeout(0 if SEARCH_RUNS else 400)
def test_the_server_agrees_with_the_model_in_any_order(request):
    chosen = SEEDED
    if SEARCH_RUNS:
        phases = [Phase.generate, Phase.shrink]
        chosen = settings(SEEDED, derandomize=False, max_examples=SEARCH_RUNS, phases=phases)
    run_state_machine_as_test(lambda: Machine(request), settings=chosen)


@pytest.mark.timeout(400)
@pytest.mark.parametrize("area", AREAS, ids=lambda area: area.__module__.rpartition(".")[2])
@settings(SEEDED, max_examples=1)  # Hypothesis starts with the simplest draws.
@given(data=st.data())
def test_each_step_appends_what_it_declares(request, area, data):
    """A random run may miss a step, so here each is taken once and its events are replayed."""
    machine = Machine(request)
    for name in filter(vars(area).__contains__, STEPS):
        machine.sign_up()
        before = machine.server.run(machine.server.app.log.head)
        getattr(machine, name)(data)
        rows = machine.server.sql("SELECT name FROM events WHERE position > $1", before)
        assert {kind.NAME for kind in STEPS[name].appends} <= {row[0] for row in rows}, name
    machine.teardown()


def test_every_kind_of_event_has_a_step():
    declared = {kind.NAME for member in STEPS.values() for kind in member.appends}
    assert sorted(event_types().keys() - declared) == []


def test_no_area_hides_anothers_members():
    names = [name for area in AREAS for name in vars(area) if not name.startswith("__")]
    shared = {name for name in names if names.count(name) > 1 or hasattr(World, name)}
    assert shared <= {"server_options", "TestCase", "_hypothesis_internal_settings"}
