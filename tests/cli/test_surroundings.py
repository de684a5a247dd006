"""Commands in the wrong folder, with odd settings, or with nowhere to write."""

import errno
import os

import pytest
from click.testing import CliRunner

from pds.cli import main
from pds.config.env_file import find_env_file, read_env_file, write_private_file


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in [name for name in os.environ if name.startswith("PDS_")]:
        monkeypatch.delenv(name)
    return tmp_path


def refusal_of(*arguments, **settings):
    result = CliRunner().invoke(main, arguments, env=settings, catch_exceptions=False)
    assert result.exit_code == 1
    (line,) = result.output.splitlines()
    return line


def test_another_programs_env_file_is_left_alone(folder):
    (folder / ".env").write_bytes(b"source other.sh\nGREETING=h\xe9\nBSKY_PDS_URL=x\n")
    assert "there is no server" in refusal_of("log")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_an_env_file_with_our_settings_is_read(folder, encoding):
    (folder / ".env").write_text("pds_port=4000\n", encoding)
    assert read_env_file(find_env_file()) == {"PDS_PORT": "4000"}
    (folder / "pds.env").write_text("PDS_PORT=5000\n")
    assert read_env_file(find_env_file()) == {"PDS_PORT": "5000"}


@pytest.mark.parametrize("settings", [{}, {"PDS_DATA_DIRECTORY": "mistyped"}])
def test_a_command_makes_no_server_where_there_is_none(folder, settings):
    (folder / "data").mkdir()
    assert "there is no server" in refusal_of("verify", **settings)
    assert list(folder.rglob("*")) == [folder / "data"]


def test_a_home_folder_that_does_not_exist_is_named():
    assert "PDS_DATA_DIRECTORY" in refusal_of("log", PDS_DATA_DIRECTORY="~nobody-at-all/data")


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://pds:hidden%word@localhost/pds",
        "postgresql://pds:hidden\udcff@localhost/pds",
        "postgresql+asyncpg://pds:hidden@localhost/pds?ssl=true",
    ],
    ids=["percent", "bytes", "scheme"],
)
def test_a_malformed_database_url_is_named_without_its_password(url):
    line = refusal_of("log", PDS_DATABASE_URL=url)
    assert "PDS_DATABASE_URL" in line
    assert "hidden" not in line


def fill_the_disk(*_):
    raise OSError(errno.ENOSPC, "No space left on device")


def test_a_full_disk_is_one_line(server, monkeypatch):
    monkeypatch.setattr("click.echo", fill_the_disk)
    assert "No space left" in refusal_of("log", **server.env)


def test_a_failed_write_leaves_no_copy_of_a_secret(folder, monkeypatch):
    monkeypatch.setattr(os, "fsync", fill_the_disk)
    with pytest.raises(OSError, match="No space left"):
        write_private_file(folder / "secrets.env", "secret")
    assert list(folder.iterdir()) == []


@pytest.mark.skipif(os.geteuid() != 0, reason="needs root")
def test_a_file_that_root_rewrites_keeps_its_owner(folder):
    path = folder / "secrets.env"
    path.touch()
    os.chown(path, 1234, 1234)
    write_private_file(path, "secret")
    assert path.stat().st_uid == 1234
