"""A start that cannot work ends with one line that names the cause."""

import socket

import psycopg
import pytest

from tests.peer.node import free_port
from tests.support.processes import ServeProcess


def refusal_of(folder, settings, *arguments):
    result = ServeProcess(folder, {"PDS_WORKERS": "1"} | settings).command(*arguments, "serve")
    assert result.returncode == 1
    [line] = (result.stdout + result.stderr).splitlines()
    return line


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("PDS_HOSTNAME", "not a hostname"),
        ("PDS_WORKERS", "0"),
        ("PDS_DATABASE_URL", "mysql://localhost/pds"),
    ],
)
def test_a_bad_setting_is_named_and_nothing_is_created(tmp_path, name, value):
    assert name in refusal_of(tmp_path, {name: value})
    assert not (tmp_path / "data").exists()


def test_a_bad_setting_in_an_env_file_is_found_by_the_workers_and_told_once(tmp_path, database_url):
    (tmp_path / "pds.env").write_text('\ufeffexport PDS_BLOB_UPLOAD_LIMIT="plenty"\r\n')
    line = refusal_of(tmp_path, {"PDS_DATABASE_URL": database_url, "PDS_WORKERS": "2"})
    assert "PDS_BLOB_UPLOAD_LIMIT" in line
    assert "plenty" in line


def test_a_missing_env_file_is_named(tmp_path):
    assert "absent.env" in refusal_of(tmp_path, {}, "--env-file", "absent.env")


def test_a_busy_port_is_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"port {port} is already in use" in refusal_of(tmp_path, {"PDS_PORT": str(port)})


def test_an_unreachable_database_is_named_without_its_password(tmp_path):
    url = f"postgresql://pds:hidden-word@127.0.0.1:{free_port()}/pds"
    line = refusal_of(tmp_path, {"PDS_DATABASE_URL": url})
    assert "PDS_DATABASE_URL" in line
    assert "refused" in line
    assert "hidden-word" not in line


def test_a_database_from_a_newer_version_is_refused(tmp_path, postgres, migrated_template):
    url = postgres.create_database(migrated_template)
    with psycopg.connect(url) as connection:
        connection.execute("INSERT INTO schema_migrations (number) VALUES (9999)")
    assert "newer version" in refusal_of(tmp_path, {"PDS_DATABASE_URL": url})
    postgres.drop_database(url)
