"""What `pds backup` and `pds restore` refuse, and that nothing changes when they do."""

import psycopg
import pytest

from pds.backup.reader import Archive
from pds.config.env_file import read_env_file
from tests.backup.conftest import PASSPHRASE, NewMachine, back_up, run_pds
from tests.support.blobs import upload
from tests.support.server import MASTER_SECRET


@pytest.fixture
def backup(server, user, tmp_path):
    user.create({"picture": upload(user, b"a picture")})
    return back_up(server, tmp_path / "backup.tar")


@pytest.fixture
def new_machine(database_url, tmp_path, start_server):
    """With no tables at all, so that any change shows."""
    return NewMachine(database_url, tmp_path / "restored", start_server)


def tables(url):
    with psycopg.connect(url) as connection:
        rows = connection.execute("SELECT tablename FROM pg_tables WHERE schemaname = 'public'")
        return [name for (name,) in rows]


def assert_refused(result, words):
    assert result.exit_code == 1
    assert words in result.output.splitlines()[-1]


def assert_refused_everywhere(machine, *arguments, words, **settings):
    assert_refused(machine.try_restore(*arguments, **settings), words)
    assert_refused(machine.try_restore(*arguments, **settings, PDS_DATABASE_URL=""), words)
    assert tables(machine.database_url) == []
    assert not machine.folder.exists()


def test_a_damaged_archive(backup, new_machine):
    backup.write_bytes(backup.read_bytes().replace(b"a picture", b"a pitcher"))
    assert_refused_everywhere(new_machine, backup, words="damaged")


def test_a_wrong_or_absent_passphrase(backup, new_machine):
    assert_refused_everywhere(new_machine, backup, words="wrong", PDS_BACKUP_PASSPHRASE="guess")
    assert_refused_everywhere(new_machine, backup, words="is needed", PDS_BACKUP_PASSPHRASE="")


def test_a_missing_file_or_link(server, backup, new_machine, tmp_path):
    assert_refused_everywhere(new_machine, tmp_path / "typo.tar", words="No such file")
    increment = back_up(server, tmp_path / "increment.tar", "--since", backup)
    assert_refused_everywhere(new_machine, increment, words="name the full backup")


@pytest.mark.parametrize(
    ("moment", "words"), [("soonish", "neither a position"), ("2001-01-01", "first event")]
)
def test_a_moment_that_cannot_be_reached(backup, new_machine, moment, words):
    assert_refused_everywhere(new_machine, backup, "--until", moment, words=words)


def test_a_moment_that_the_files_do_not_reach_is_pointed_out(backup, new_machine):
    end = Archive(backup).manifest.head.position
    for moment, warned in ((end, False), (end + 1, True), ("2999-01-01", True)):
        result = new_machine.try_restore(backup, "--check", "--until", moment)
        assert (result.exit_code, f"ends at position {end}" in result.stderr) == (0, warned)


def test_a_server_is_not_restored_over(server, backup):
    before = server.events()
    assert_refused(run_pds("restore", backup, **server.env), "is not empty")
    assert server.events() == before


def test_another_programs_database_is_not_restored_into(backup, new_machine):
    with psycopg.connect(new_machine.database_url) as connection:
        connection.execute("CREATE TABLE invoices (n int)")
    assert_refused(new_machine.try_restore(backup), "is not empty")
    assert tables(new_machine.database_url) == ["invoices"]


def test_a_folder_with_other_files_is_not_restored_into(backup, new_machine):
    new_machine.folder.mkdir()
    (new_machine.folder / "account.sqlite").touch()
    assert_refused(new_machine.try_restore(backup, PDS_DATABASE_URL=""), "account.sqlite")
    assert [path.name for path in new_machine.folder.iterdir()] == ["account.sqlite"]


def test_a_restore_that_fails_midway_can_be_run_again(backup, new_machine):
    new_machine.folder.mkdir()
    (new_machine.folder / "blobs").write_text("a file where the folder should be")
    assert_refused(new_machine.try_restore(backup), "blob store")
    (new_machine.folder / "blobs").unlink()
    assert new_machine.restore(backup).verify() == []


def test_checking_needs_no_target(backup, new_machine):
    result = new_machine.try_restore(backup, "--check")
    assert (result.exit_code, result.output.startswith("Intact")) == (0, True)
    assert (tables(new_machine.database_url), new_machine.folder.exists()) == ([], False)


def test_a_backup_replaces_no_file_unasked(server, backup, tmp_path):
    before = backup.read_bytes()
    assert_refused(run_pds("backup", backup, **server.env), "already exists")
    assert_refused(run_pds("backup", backup, "--since", backup, "--force", **server.env), "needs")
    assert_refused(run_pds("backup", tmp_path, "--force", **server.env), "not a regular file")
    assert_refused(run_pds("backup", tmp_path / "no/such.tar", **server.env), "cannot write")
    assert backup.read_bytes() == before
    assert back_up(server, backup, "--force").read_bytes() != before


def test_an_increment_needs_a_backup_of_the_same_log(backup, start_server, tmp_path):
    other = start_server()
    other.sign_up()
    result = run_pds("backup", tmp_path / "increment.tar", "--since", backup, **other.env)
    assert_refused(result, "take a full backup")
    assert not (tmp_path / "increment.tar").exists()


def test_the_passphrase_is_asked_for_and_seals_the_secrets(server, tmp_path):
    settings = server.env | {"PDS_BACKUP_PASSPHRASE": ""}
    path = tmp_path / "backup.tar"
    run_pds("backup", path, input=f"{PASSPHRASE}\n{PASSPHRASE}\n", **settings)
    sealed = Archive(path).secrets(PASSPHRASE)
    assert sealed["PDS_MASTER_SECRET"] == MASTER_SECRET
    assert MASTER_SECRET.encode() not in path.read_bytes()
    assert not {"PDS_DATABASE_URL", "PDS_DATA_DIRECTORY"} & sealed.keys()


def test_the_lost_settings_are_laid_out_but_not_applied(server, new_machine, tmp_path):
    path = tmp_path / "backup.tar"
    run_pds("backup", path, **server.env | {"PDS_HOSTNAME": "pds.example.com"})
    assert "the backup is of pds.example.com" in new_machine.try_restore(path).stderr
    lost = read_env_file(new_machine.folder / "backed-up-settings.env")
    assert lost["PDS_HOSTNAME"] == "pds.example.com"
