import pytest

from eventstore.database import Database


@pytest.fixture
def database(postgres, migrated_template):
    url = postgres.create_database(migrated_template)
    database = Database(url, size=2)
    yield database
    database.close()
    postgres.drop_database(url)
