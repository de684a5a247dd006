from functools import partial

import pytest
from click.testing import CliRunner

from pds.backup.sealing import seal
from pds.cli import main

PASSPHRASE = "a passphrase for tests"


def run_pds(*arguments, input=None, **settings):
    env = {"PDS_BACKUP_PASSPHRASE": PASSPHRASE, **settings}
    return CliRunner().invoke(
        main, list(map(str, arguments)), input=input, env=env, catch_exceptions=False
    )


def back_up(server, path, *options):
    result = run_pds("backup", path, *options, **server.env)
    assert result.exit_code == 0, result.output
    return path


@pytest.fixture(autouse=True)
def _quick_sealing(monkeypatch):
    monkeypatch.setattr("pds.backup.cli.seal", partial(seal, cost=4))


class NewMachine:
    """An empty database and no data folder, with none of the lost server's secrets."""

    def __init__(self, database_url, folder, start_server):
        self.database_url = database_url
        self.folder = folder
        self.env = {"PDS_DATABASE_URL": database_url, "PDS_DATA_DIRECTORY": str(folder)}
        self.output = ""
        self._start_server = start_server

    def try_restore(self, *arguments, input=None, **settings):
        return run_pds("restore", *arguments, input=input, **self.env | settings)

    def restore(self, *arguments, **settings):
        """Restore, and serve."""
        result = self.try_restore(*arguments, **settings)
        assert result.exit_code == 0, result.output
        self.output = result.output
        settings = {"PDS_MASTER_SECRET": "", **settings}
        return self._start_server(database_url=self.database_url, folder=self.folder, **settings)


@pytest.fixture
def new_machine(postgres, migrated_template, tmp_path, start_server):
    """Its database already has the tables, which is quicker than making them for each test."""
    database_url = postgres.create_database(migrated_template)
    return NewMachine(database_url, tmp_path / "restored", start_server)
