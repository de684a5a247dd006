"""What is done on one node holds at once on another, even one that has just looked."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from pds.ratelimits.limits import LOGINS
from tests.support.blobs import download, upload
from tests.support.client import User, refusal
from tests.support.firehose import backfill, subscribe
from tests.support.mirror import Mirror, export

NOTES = "com.example.note"
WRITE = "com.atproto.repo.createRecord"


@pytest.fixture(scope="module")
def other(server, start_module_server):
    return start_module_server(database_url=server.database_url)


def log_in(node, user, password):
    return node.post("com.atproto.server.createSession", identifier=user.did, password=password)


def try_to_write(client):
    return client.post(WRITE, repo=client.did, collection=NOTES, record={})


def test_each_node_reads_and_builds_on_what_the_other_wrote(server, other, user):
    nodes = [user, User(other, user.session)]
    key = {"repo": user.did, "collection": NOTES, "rkey": "self"}
    cid = None
    for number in range(6):
        writer, reader = nodes[number % 2], nodes[1 - number % 2]
        put = writer.call("com.atproto.repo.putRecord", **key, record={"n": number}, swapRecord=cid)
        cid = put["cid"]
        assert reader.query("com.atproto.repo.getRecord", **key)["cid"] == cid
        assert reader.query("com.atproto.sync.getLatestCommit", did=user.did) == put["commit"]


def test_writers_on_both_nodes_make_one_history_in_one_order(server, other, user):
    start = server.run(server.app.log.head)
    clients = [user, User(other, user.session)] * 30
    with subscribe(server, start) as here, subscribe(other, start) as there:
        with ThreadPoolExecutor(6) as pool:
            revs = [reply["commit"]["rev"] for reply in pool.map(User.create, clients)]
        frames = here.take(len(clients))
        assert there.take(len(clients)) == frames == backfill(other, start)
    assert [frame["rev"] for frame in frames] == sorted(revs)
    mirror = Mirror(other)
    mirror.catch_up()
    assert mirror.repos[user.did] == export(server, user.did)


def test_a_revoked_app_password_stops_working_everywhere(server, other, user):
    password = user.call("com.atproto.server.createAppPassword", name="bot")["password"]
    bot = User(other, log_in(other, user, password).json())
    bot.create()
    user.call("com.atproto.server.revokeAppPassword", name="bot")
    assert refusal(try_to_write(bot))[0] in (400, 401)
    assert refusal(bot.get("com.atproto.server.getSession"))[0] in (400, 401)
    assert refusal(log_in(other, user, password))[0] == 401


def test_a_changed_password_ends_sessions_everywhere(server, other, user):
    elsewhere = User(other, user.session)
    elsewhere.create()
    body = {"did": user.did, "password": "another password"}
    server.admin.call("com.atproto.admin.updateAccountPassword", **body)
    assert refusal(try_to_write(elsewhere))[0] in (400, 401)
    assert log_in(other, user, "another password").status_code == 200


def test_a_takedown_holds_everywhere(server, other, user):
    elsewhere = User(other, user.session)
    elsewhere.create()
    server.admin.call(
        "com.atproto.admin.updateSubjectStatus",
        subject={"$type": "com.atproto.admin.defs#repoRef", "did": user.did},
        takedown={"applied": True},
    )
    assert refusal(try_to_write(elsewhere)) == (401, "AccountTakedown")
    assert refusal(other.get("com.atproto.sync.getRepo", did=user.did)) == (400, "RepoTakendown")


def test_a_new_handle_is_known_everywhere(other, user):
    resolve, renamed = "com.atproto.identity.resolveHandle", f"new{user.handle}"
    assert other.query(resolve, handle=user.handle) == {"did": user.did}
    user.call("com.atproto.identity.updateHandle", handle=renamed)
    assert other.query(resolve, handle=renamed) == {"did": user.did}
    assert other.get(resolve, handle=user.handle).status_code == 400
    document = other.query("com.atproto.repo.describeRepo", repo=user.did)["didDoc"]
    assert document["alsoKnownAs"] == [f"at://{renamed}"]


def test_sign_ups_that_race_on_two_nodes_give_one_account(server, other):
    def sign_up(number):
        body = {"handle": "race.test", "email": f"{number}@example.com", "password": "a password"}
        return (server, other)[number % 2].post("com.atproto.server.createAccount", **body)

    with ThreadPoolExecutor(4) as pool:
        statuses = [response.status_code for response in pool.map(sign_up, range(4))]
    assert sorted(statuses) == [200, 400, 400, 400]


def test_nodes_share_one_rate_limit(start_server):
    first = start_server(PDS_RATE_LIMITS_ENABLED="true")
    second = start_server(database_url=first.database_url, PDS_RATE_LIMITS_ENABLED="true")
    user, allowed = first.sign_up(), LOGINS[0].points
    guesses = [log_in((first, second)[n % 2], user, "a guess") for n in range(allowed + 2)]
    assert [response.status_code for response in guesses] == [401] * allowed + [429, 429]


def test_nodes_share_one_bucket(start_server, s3_settings):
    first = start_server(**s3_settings)
    second = start_server(database_url=first.database_url, **s3_settings)
    user = first.sign_up()
    blob = upload(user, b"uploaded to the first")
    User(second, user.session).create({"attachment": blob})
    assert download(second, user.did, blob).content == b"uploaded to the first"
