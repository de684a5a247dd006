import stat
from functools import partial

import pytest
import trio

from pds.config.env_file import read_env_file
from pds.config.secrets import Secrets
from pds.errors import OperatorError
from pds.keyring import rotate_master_secret
from tests.support.server import MASTER_SECRET

NEW_SECRET = "another-master-secret-that-is-long-enough"


def test_rotating_a_generated_secret_keeps_keys_and_sessions_working(start_server):
    server = start_server(PDS_MASTER_SECRET="")
    user = server.sign_up()
    file = server.folder / "secrets.env"
    old = read_env_file(file)["PDS_MASTER_SECRET"]
    assert stat.S_IMODE(file.stat().st_mode) == 0o600

    assert server.cli("keys", "rotate").exit_code == 0
    user.create()
    server.restart()
    user.create()
    assert len(server.events("keyring")) == 1
    with pytest.raises(OperatorError, match="not the master secret"):
        server.restart(PDS_MASTER_SECRET=old)


def test_a_rotation_cut_off_after_its_append_is_finished_by_the_next_start(
    start_server, monkeypatch
):
    server = start_server(PDS_MASTER_SECRET="")
    user = server.sign_up()
    store = Secrets.store

    def fail_at_the_last_step(self, name, value):
        if name == "PDS_MASTER_SECRET":
            raise OperatorError("the disk is full")
        store(self, name, value)

    monkeypatch.setattr(Secrets, "store", fail_at_the_last_step)
    assert server.cli("keys", "rotate").exit_code == 1
    monkeypatch.undo()
    server.restart()
    user.create()
    assert "PDS_NEXT_MASTER_SECRET" not in read_env_file(server.folder / "secrets.env")


def test_a_secret_in_the_settings_is_rotated_to_the_one_the_operator_names(start_server):
    server = start_server()
    user = server.sign_up()
    assert "PDS_NEXT_MASTER_SECRET" in server.cli("keys", "rotate").stderr
    short = server.cli("keys", "rotate", PDS_NEXT_MASTER_SECRET="short")
    assert "PDS_NEXT_MASTER_SECRET must be at least 32" in short.stderr
    assert server.cli("keys", "rotate", PDS_NEXT_MASTER_SECRET=NEW_SECRET).exit_code == 0

    server.restart(PDS_NEXT_MASTER_SECRET=NEW_SECRET)
    server.restart(PDS_MASTER_SECRET=NEW_SECRET, PDS_NEXT_MASTER_SECRET="")
    user.create()
    with pytest.raises(OperatorError, match="not the master secret"):
        server.restart(PDS_MASTER_SECRET=MASTER_SECRET)
    with pytest.raises(OperatorError, match="already has a master secret"):
        server.restart(PDS_MASTER_SECRET="")


def test_rotations_take_turns_so_that_the_file_always_opens_the_log(start_server, monkeypatch):
    server = start_server(PDS_MASTER_SECRET="")
    app = server.app
    rotate = partial(rotate_master_secret, app.database, app.journal, app.secrets)
    execute = app.journal.execute

    async def race():
        async def let_another_overtake(stream, decide):
            if events := await execute(stream, decide):
                monkeypatch.undo()
                with trio.move_on_after(0.5):
                    await rotate(NEW_SECRET * 2)
            return events

        monkeypatch.setattr(app.journal, "execute", let_another_overtake)
        await rotate(NEW_SECRET)

    server.run(race)
    server.restart()
    assert read_env_file(server.folder / "secrets.env")["PDS_MASTER_SECRET"] == NEW_SECRET
    assert "already" in server.cli("keys", "rotate", PDS_NEXT_MASTER_SECRET=NEW_SECRET).stderr
