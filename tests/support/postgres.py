"""A real Postgres for the tests: one cluster a process, one database a test."""

import itertools
import tempfile
from pathlib import Path
from urllib.parse import urlsplit

import pytest

# Nothing here has to outlive a power cut.
QUICK_SETTINGS = {
    "fsync": "off",
    "full_page_writes": "off",
    "shared_buffers": "64MB",
    "max_connections": "400",
}


class Postgres:
    def __init__(self, url):
        self.url = url
        self._numbers = itertools.count(1)

    def create_database(self, template=None):
        """A new database's URL. `template` is the name or URL of one that nobody is using."""
        name = f"test_{next(self._numbers)}"
        source = self.name_of(template) if template else "template1"
        self._execute(f'CREATE DATABASE "{name}" TEMPLATE "{source}"')
        return urlsplit(self.url)._replace(path=f"/{name}").geturl()

    def drop_database(self, url):
        self._execute(f'DROP DATABASE IF EXISTS "{self.name_of(url)}" WITH (FORCE)')

    @staticmethod
    def name_of(url):
        return urlsplit(url).path.lstrip("/")

    def _execute(self, statement):
        import psycopg

        with psycopg.connect(self.url, autocommit=True) as connection:
            connection.execute(statement)


@pytest.fixture(scope="session")
def postgres():
    from pds.postgres.embedded import embedded_postgres

    with (
        tempfile.TemporaryDirectory(prefix="pds-tests-") as folder,
        embedded_postgres(Path(folder), settings=QUICK_SETTINGS) as url,
    ):
        yield Postgres(url)


@pytest.fixture
def database_url(postgres):
    """An empty database."""
    url = postgres.create_database()
    yield url
    postgres.drop_database(url)
