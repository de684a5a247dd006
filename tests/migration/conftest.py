import pytest

from tests.support.server import PASSWORD


@pytest.fixture
def migrate():
    """Runs `pds migrate` on one of our servers, with the same password on both sides."""

    def run(server, account, *arguments, **env):
        env = {"MIGRATE_OLD_PASSWORD": PASSWORD, "MIGRATE_NEW_PASSWORD": PASSWORD} | env
        return server.cli("migrate", account, *arguments, **env)

    return run
