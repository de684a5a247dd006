import stat

import pytest
from click.testing import CliRunner

from pds.cli import main
from pds.config.env_file import read_env_file


@pytest.fixture
def init(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *args, input=None: CliRunner().invoke(
        main, ["init", *args], input=input, catch_exceptions=False
    )


@pytest.mark.parametrize(
    "typed", ["pds.example.com", " https://PDS.Example.com/ ", "http://pds.example.com."]
)
def test_it_writes_private_settings_for_the_hostname(init, tmp_path, typed):
    result = init(typed)
    written = read_env_file(tmp_path / "pds.env")
    assert written["PDS_HOSTNAME"] == "pds.example.com"
    assert written["PDS_SERVICE_HANDLE_DOMAINS"] == ".pds.example.com"
    assert written["PDS_DATA_DIRECTORY"] == str(tmp_path / "data")
    assert written["PDS_REFRESH_GRACE_SECONDS"] == "7200"
    assert stat.S_IMODE((tmp_path / "pds.env").stat().st_mode) == 0o600
    assert "*.pds.example.com" in result.output


def test_it_asks_for_a_hostname_that_was_not_given(init, tmp_path):
    init(input="pds.example.com\n")
    assert read_env_file(tmp_path / "pds.env")["PDS_HOSTNAME"] == "pds.example.com"


def test_a_mail_password_survives_the_file(init, tmp_path):
    url = "smtps://me:it's$HOME@smtp.example.com"
    init("pds.example.com", "--smtp-url", url)
    written = read_env_file(tmp_path / "pds.env")
    assert written["PDS_EMAIL_SMTP_URL"] == url
    assert written["PDS_EMAIL_FROM_ADDRESS"] == "noreply@pds.example.com"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["localhost"], "public hostname"),
        (["127.0.0.1"], "domain name"),
        (["pds.example.com:8443"], "domain name"),
        (["pds.local"], "no handles"),
        (["pds.example.com", "--smtp-url", "smtp.example.com"], "PDS_EMAIL_SMTP_URL"),
        (["pds.example.com", "--output", "missing/pds.env"], "cannot write"),
    ],
)
def test_bad_input_writes_nothing(init, tmp_path, arguments, words):
    result = init(*arguments)
    assert (result.exit_code, words in result.output) == (1, True)
    assert list(tmp_path.iterdir()) == []


def test_an_existing_file_changes_only_by_force_and_keeps_its_secrets(init, tmp_path):
    before = "PDS_HOSTNAME=old.example.com\nPDS_MASTER_SECRET=precious\nPDS_INVITE_REQUIRED=false\n"
    (tmp_path / "pds.env").write_text(before)
    assert "already exists" in init("pds.example.com").output
    assert (tmp_path / "pds.env").read_text() == before

    init("pds.example.com", "--force")
    written = read_env_file(tmp_path / "pds.env")
    assert written["PDS_HOSTNAME"] == "pds.example.com"
    assert (written["PDS_MASTER_SECRET"], written["PDS_INVITE_REQUIRED"]) == ("precious", "false")


@pytest.mark.parametrize(
    ("options", "domains"), [([], ".pds.example.com"), (["--handle-domain", "a.com"], ".a.com")]
)
def test_mending_the_hostname_mends_what_followed_from_it(init, tmp_path, options, domains):
    init("psd.example.com", "--smtp-url", "smtps://smtp.example.com", *options)
    init("pds.example.com", "--force")
    written = read_env_file(tmp_path / "pds.env")
    assert written["PDS_SERVICE_HANDLE_DOMAINS"] == domains
    assert written["PDS_EMAIL_FROM_ADDRESS"] == "noreply@pds.example.com"


@pytest.mark.parametrize("name", [".env", "named.env"])
def test_it_changes_the_file_that_the_server_reads(init, tmp_path, monkeypatch, name):
    (tmp_path / name).write_text("PDS_MASTER_SECRET=precious\n")
    if name != ".env":
        monkeypatch.setenv("PDS_ENV_FILE", name)
    assert f"{name} already exists" in init("pds.example.com").output
    init("pds.example.com", "--force")
    assert [path.name for path in tmp_path.iterdir()] == [name]
    written = read_env_file(tmp_path / name)
    assert written["PDS_HOSTNAME"] == "pds.example.com"
    assert written["PDS_MASTER_SECRET"] == "precious"


def test_the_data_of_a_trial_on_localhost_is_pointed_out(init, tmp_path):
    (tmp_path / "data/postgres").mkdir(parents=True)
    assert "already holds a server" in init("pds.example.com").stderr
    assert init("pds.example.com", "--force").stderr == ""
