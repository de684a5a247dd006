import shutil
import sqlite3
from contextlib import chdir, closing
from dataclasses import dataclass
from pathlib import Path

import httpx
import jwt
import pytest
from click.testing import CliRunner

from pds.cli import main
from pds.config.env import Env
from pds.config.env_file import format_env, read_env_file
from pds.reference_import.folder import Layout, last_seq
from pds.reference_import.importer import Importer
from tests.reference_import.conftest import NOTES, PASSWORD, PREFERENCES, fingerprint
from tests.support.blobs import cid_of, download
from tests.support.client import Client, User, refusal
from tests.support.mirror import Mirror, export
from tests.support.processes import ServeProcess
from tests.support.waiting import wait_until


@dataclass
class Move:
    """A copy of the reference's folder, and a new working folder to run the import in."""

    source: Path
    home: Path
    database_url: str

    @classmethod
    def prepare(cls, made, folder, database_url):
        source = shutil.copytree(made.folder, folder / "reference")
        # As its installer leaves them, and as an editor on Windows saves them.
        places = {"PDS_DATA_DIRECTORY": "/pds", "PDS_BLOBSTORE_DISK_LOCATION": "/pds/blocks"}
        text = format_env(made.settings | places).replace("\n", "\r\n")
        (source / "pds.env").write_bytes(text.encode("utf-8-sig"))
        (folder / "home").mkdir()
        return cls(source, folder / "home", database_url)

    def run(self, **settings):
        env = {"PDS_DATABASE_URL": self.database_url, **settings}
        with chdir(self.home):
            arguments = ["import-reference", str(self.source)]
            return CliRunner().invoke(main, arguments, env=env, catch_exceptions=False)

    def serve(self, start, **settings):
        kept = read_env_file(self.home / "pds.env") | {"PDS_MASTER_SECRET": ""} | settings
        return start(database_url=self.database_url, folder=self.home / "data", **kept)

    def store_of(self, did):
        return Layout.find(self.source, Env({})).actor_folder(did) / "store.sqlite"


def change(database, sql, *values):
    with closing(sqlite3.connect(database)) as connection, connection:
        connection.execute(sql, values)


@pytest.fixture
def move(made, tmp_path, postgres, migrated_template):
    return Move.prepare(made, tmp_path, postgres.create_database(migrated_template))


@pytest.fixture(scope="module")
def imported(made, tmp_path_factory, postgres):
    move = Move.prepare(made, tmp_path_factory.mktemp("move"), postgres.create_database())
    before = fingerprint(move.source)
    result = move.run()
    assert result.exit_code == 0, result.output
    move.output, move.source_changed = result.output, fingerprint(move.source) != before
    return move


@pytest.fixture(scope="module")
def server(imported, start_module_server):
    server = imported.serve(start_module_server)
    yield server
    assert server.verify() == []


def log_in(server, identifier, password=PASSWORD):
    return server.post("com.atproto.server.createSession", identifier=identifier, password=password)


def refresh(server, session):
    return server.with_token(session["refreshJwt"]).post("com.atproto.server.refreshSession")


def claims(token):
    return jwt.decode(token, options={"verify_signature": False})


def test_the_source_is_untouched_and_everything_is_counted(imported):
    assert not imported.source_changed
    assert "Imported 3 accounts, 44 records, 3 blobs and 3 invite codes" in imported.output
    assert "Not carried" not in imported.output


def test_a_database_that_the_written_settings_lack_is_pointed_out(imported):
    assert "PDS_DATABASE_URL" not in read_env_file(imported.home / "pds.env")
    assert "also needs PDS_DATABASE_URL from your environment" in imported.output


def test_repositories_keep_their_heads_and_records(server, made):
    for name, head in made.heads.items():
        repo = export(server.admin, made.did(name))
        assert (repo.commit, repo.rev) == (head["cid"], head["rev"])
    listed = server.query(
        "com.atproto.repo.listRecords", repo=made.did("active"), collection=NOTES, limit=100
    )
    assert listed["records"] == made.records


def test_old_passwords_and_app_passwords_work(server, made):
    for identifier in ("active-one.test", "active@example.com", made.did("active")):
        assert log_in(server, identifier).json()["did"] == made.did("active")
    assert refusal(log_in(server, "active-one.test", "wrong"))[0] == 401
    scopes = {
        name: claims(log_in(server, "active-one.test", password).json()["accessJwt"])["scope"]
        for name, password in made.app_passwords.items()
    }
    assert scopes == {"phone": "com.atproto.appPass", "chat app": "com.atproto.appPassPrivileged"}


@pytest.mark.parametrize("name", ["active", "phone", "chat app"])
def test_old_tokens_work_and_keep_their_scope(server, made, name):
    old = made.sessions[name]
    assert User(server, old).query("com.atproto.server.getSession")["did"] == old["did"]
    new = refresh(server, old).json()
    assert claims(new["accessJwt"])["scope"] == claims(old["accessJwt"])["scope"]


def test_a_token_in_its_grace_yields_its_successor_and_an_ended_one_nothing(server, made):
    again = refresh(server, made.sessions["rotated"]).json()
    successor = made.sessions["successor"]
    assert claims(again["refreshJwt"])["jti"] == claims(successor["refreshJwt"])["jti"]
    assert refresh(server, successor).status_code == 200
    assert refusal(refresh(server, made.sessions["logged out"])) == (400, "ExpiredToken")


def test_statuses_and_takedowns_hold(server, made):
    def status(name):
        return server.query("com.atproto.sync.getRepoStatus", did=made.did(name)).get("status")

    assert list(map(status, ("active", "paused", "banned"))) == [None, "deactivated", "takendown"]
    assert refusal(log_in(server, "gone-one.test"))[0] == 401
    did = made.did("active")
    rude = server.get("com.atproto.repo.getRecord", repo=did, collection=NOTES, rkey="rude")
    assert refusal(rude) == (400, "RecordNotFound")
    assert download(server, did, made.blobs["hidden"]).status_code >= 400


def test_blobs_come_from_every_place(server, made):
    did, blobs = made.did("active"), made.blobs
    User(server, made.sessions["active"]).create({"picture": blobs["unattached"]}, "com.example.a")
    subject = {"$type": "com.atproto.admin.defs#repoBlobRef", "did": did}
    server.admin.call(
        "com.atproto.admin.updateSubjectStatus",
        subject=subject | {"cid": cid_of(blobs["hidden"])},
        takedown={"applied": False},
    )
    for name, blob in blobs.items():
        response = download(server, did, blob)
        assert response.content == f"{name} picture".encode()
        assert response.headers["content-type"] == "image/png"


def test_preferences_carry_over(server, made):
    found = User(server, made.sessions["active"]).query("app.bsky.actor.getPreferences")
    assert found["preferences"][:3] == PREFERENCES


def test_invites_keep_their_owners_and_uses(server, made):
    codes = server.admin.query("com.atproto.admin.getInviteCodes")["codes"]
    by_name = {name: c for name, code in made.invites.items() for c in codes if c["code"] == code}
    assert made.did("gone") in [use["usedBy"] for use in by_name["used up"]["uses"]]
    assert by_name["unused"]["forAccount"] == made.did("active")
    for name in ("used up", "disabled"):
        body = {"handle": "late.test", "email": "late@example.com", "password": PASSWORD}
        refused = server.post(
            "com.atproto.server.createAccount", **body, inviteCode=made.invites[name]
        )
        assert refusal(refused) == (400, "InvalidInviteCode")
    server.sign_up(inviteCode=made.invites["unused"])
    paused = server.admin.query("com.atproto.admin.getAccountInfo", did=made.did("paused"))
    assert paused["invitesDisabled"] is True


def test_a_relay_goes_on_from_its_old_cursor(server, made):
    relay = Mirror(server)
    relay.cursor = last_seq(Layout.find(made.folder, Env({})))
    relay.catch_up()
    User(server, made.sessions["active"]).create(collection="com.example.after")
    relay.catch_up()
    assert relay.repos[made.did("active")] == export(server, made.did("active"))


def test_the_shared_rotation_key_still_controls_the_did(imported, made, start_server):
    without_the_setting = {"PDS_PLC_ROTATION_KEY_K256_PRIVATE_KEY_HEX": ""}
    user = User(imported.serve(start_server, **without_the_setting), made.sessions["active"])
    for handle in ("renamed.test", "active-one.test"):
        user.call("com.atproto.identity.updateHandle", handle=handle)
        url = f"{made.settings['PDS_DID_PLC_URL']}/{user.did}"
        assert httpx.get(url, trust_env=False).json()["alsoKnownAs"] == [f"at://{handle}"]


def test_an_interrupted_import_is_finished_by_the_next(move, made, monkeypatch, start_server):
    append = Importer._append

    async def stop_at_the_second_account(importer, events):
        if len(events) > 5 and events[0].stream == made.did("paused"):
            raise KeyboardInterrupt
        await append(importer, events)

    with monkeypatch.context() as patch:
        patch.setattr(Importer, "_append", stop_at_the_second_account)
        assert move.run().exit_code == 1
    assert "Imported 2 accounts (1 were already here)" in move.run().output
    server = move.serve(start_server)
    before = server.events()
    assert "Imported 0 accounts (3 were already here)" in move.run().output
    assert server.events() == before
    assert server.verify() == []


def test_what_cannot_be_carried_is_named_and_the_rest_is(move, made, start_server):
    active, paused, banned = map(made.did, ("active", "paused", "banned"))
    shown = move.source / "blocks" / active / cid_of(made.blobs["shown"])
    shown.write_bytes(b"rotten")
    change(move.store_of(banned), "UPDATE repo_block SET content = x'00'")
    accounts = move.source / "account.sqlite"
    past = "2020-01-01T00:00:00.000Z"
    change(accounts, "UPDATE actor SET handle = NULL, deleteAfter = ? WHERE did = ?", past, paused)
    change(accounts, "INSERT INTO email_token VALUES ('confirm_email', ?, 'T', ?)", active, past)

    result = move.run()
    assert result.exit_code == 1
    for words in (
        f"the blob {shown.name} of {active}: its file is damaged",
        f"the account {banned}: its latest commit is missing or damaged",
        f"a handle for {paused}",
        f"the deleteAfter of {paused}",
        "1 emailed codes",
    ):
        assert f"Not carried: {words}" in result.output

    shown.write_bytes(b"shown picture")
    assert "0 records, 1 blobs" in move.run().output
    server = move.serve(start_server)
    server.settle()
    assert download(server, active, made.blobs["shown"]).content == b"shown picture"
    assert log_in(server, paused).json()["status"] == "deactivated"
    assert server.verify() == []


def test_a_head_signed_by_an_earlier_host_is_signed_again(move, made, start_server):
    did = made.did("paused")
    move.store_of(did).with_name("key").write_bytes(b"\x33" * 32)
    assert move.run().exit_code == 0
    server = move.serve(start_server)
    assert export(server.admin, did).rev > made.heads["paused"]["rev"]
    assert server.verify() == []


def test_blobs_are_read_from_the_references_bucket(move, made, s3_settings, start_server):
    from pds.blobs.s3 import S3Backend
    from pds.blobs.settings import S3Settings

    name = s3_settings["PDS_BLOBSTORE_S3_BUCKET"]
    client = S3Backend(S3Settings.from_env(Env(s3_settings), name), 1)._client
    for path in filter(Path.is_file, (move.source / "blocks").rglob("*")):
        area = {"tempt": "tmp"}.get(path.parts[-3], path.parts[-3])
        client.put_object(
            Bucket=name, Key="/".join((area, *path.parts[-2:])), Body=path.read_bytes()
        )
    shutil.rmtree(move.source / "blocks")
    (move.source / "pds.env").write_text(format_env(made.settings | s3_settings))
    assert "3 blobs" in move.run().output


def test_settings_can_come_from_the_environment_alone(move, made, start_server):
    (move.source / "pds.env").unlink()
    before = fingerprint(move.source)
    result = move.run(**made.settings, PDS_BLOBSTORE_DISK_LOCATION=str(move.source / "blocks"))
    assert "unset it before" in result.stderr
    assert fingerprint(move.source) == before
    server = start_server(
        database_url=move.database_url, folder=move.home / "data", PDS_MASTER_SECRET=""
    )
    assert refresh(server, made.sessions["active"]).status_code == 200
    assert server.verify() == []


def test_missing_secrets_are_named(move):
    (move.source / "pds.env").unlink()
    output = move.run().output
    assert "sessions, until PDS_JWT_SECRET is set" in output
    assert "control of DIDs, until PDS_PLC_ROTATION_KEY" in output


def test_the_operators_own_settings_file_is_kept(move):
    own = "PDS_HOSTNAME=other.example.com\nPDS_SERVICE_HANDLE_DOMAINS=.other.example.com\n"
    (move.home / "pds.env").write_text(own)
    with (move.source / "pds.env").open("a") as settings:
        settings.write("PDS_SERVICE_HANDLE_DOMAINS=.test\n")
    result = move.run()
    assert "PDS_HOSTNAME differs" in result.stderr
    assert "PDS_SERVICE_HANDLE_DOMAINS differs" in result.stderr
    assert (move.home / "pds.env").read_text() == own
    assert "PDS_JWT_SECRET" in read_env_file(move.home / "data/reference-settings.env")


def test_the_source_cannot_be_the_target(move):
    before = fingerprint(move.source)
    result = move.run(PDS_DATA_DIRECTORY=str(move.source))
    assert (result.exit_code, "never written to" in result.output) == (1, True)
    assert fingerprint(move.source) == before


def test_a_reference_that_ran_again_since_is_refused(move):
    assert move.run().exit_code == 0
    change(move.source / "sequencer.sqlite", "UPDATE sqlite_sequence SET seq = seq + 1")
    result = move.run()
    assert (result.exit_code, "import into a new data folder" in result.output) == (1, True)


def test_no_empty_server_starts_on_the_references_folder(move):
    before = fingerprint(move.source)
    process = ServeProcess(move.home, {"PDS_DATA_DIRECTORY": str(move.source)})
    result = process.command("serve")
    assert (result.returncode, "pds import-reference" in result.stderr) == (1, True)
    assert fingerprint(move.source) == before


def test_two_commands_replace_the_reference(move, made):
    with (move.source / "pds.env").open("a") as settings:
        settings.write("PDS_REDIS_SCRATCH_ADDRESS=localhost:6379\n")
    process = ServeProcess(move.home, {"PDS_WORKERS": "1"})
    del process.settings["PDS_DATA_DIRECTORY"]
    result = process.command("import-reference", str(move.source))
    assert result.returncode == 0, result.stderr
    with process:
        User(Client(process.url), made.sessions["active"]).create()
        assert "ignored: PDS_REDIS_SCRATCH_ADDRESS\n" in wait_until(
            lambda: "ignored" in process.output and process.output
        )
