from pds.protocol.car import read_car
from pds.protocol.cid import Link, parse_cid
from tests.support.client import succeeded
from tests.support.firehose import backfill, subscribe
from tests.support.mirror import Mirror, export
from tests.support.repos import NOTES, apply_writes, write


def link(text):
    return Link(parse_cid(text))


def test_a_sign_up_is_four_frames(server):
    with subscribe(server) as live:
        user = server.sign_up()
        identity, account, commit, sync = live.take(4)
    did = {"did": user.did}
    assert identity.items() >= (did | {"$type": "#identity", "handle": user.handle}).items()
    assert account.items() >= (did | {"$type": "#account", "active": True}).items()
    assert (commit["$type"], commit["ops"], commit["since"]) == ("#commit", [], None)
    assert "prevData" not in commit
    assert (sync["$type"], sync["rev"]) == ("#sync", commit["rev"])


def test_a_commit_names_each_change_and_what_it_replaced(server, user):
    old = user.create({"n": 0}, rkey="updated")["cid"]
    before = user.create({"n": 0}, rkey="deleted")["commit"]
    root = export(user, user.did).root
    writes = [write("create", "created", {"n": 0}), write("update", "updated")]
    with subscribe(server) as live:
        done = succeeded(apply_writes(user, *writes, write("delete", "deleted")))
        frame = live.next()
    new = link(done["results"][1]["cid"])
    assert parse_cid(old) in read_car(frame.pop("blocks"))[1], "sent though already stored"
    assert {name: frame[name] for name in frame.keys() - {"seq", "time"}} == {
        "$type": "#commit",
        "repo": user.did,
        "commit": link(done["commit"]["cid"]),
        "rev": done["commit"]["rev"],
        "since": before["rev"],
        "prevData": Link(root),
        "ops": [
            {"action": "create", "path": f"{NOTES}/created", "cid": link(old)},
            {"action": "update", "path": f"{NOTES}/updated", "cid": new, "prev": link(old)},
            {"action": "delete", "path": f"{NOTES}/deleted", "cid": None, "prev": link(old)},
        ],
        "rebase": False,
        "tooBig": False,
        "blobs": [],
    }


def test_writes_to_one_key_in_a_batch_become_one_operation_or_none(server, user):
    user.create(rkey="remade")
    writes = [write("create", "gone"), write("delete", "gone")]
    writes += [write("create", "edited"), write("update", "edited", {"n": 2})]
    writes += [write("delete", "remade"), write("create", "remade")]
    succeeded(apply_writes(user, *writes))
    operations = [(op["action"], op["path"]) for op in backfill(server)[-1]["ops"]]
    assert operations == [("create", f"{NOTES}/edited"), ("update", f"{NOTES}/remade")]
    mirror = Mirror(server)
    mirror.catch_up()
    assert mirror.repos[user.did] == export(user, user.did)


def test_private_events_leave_only_a_gap(server, user):
    with subscribe(server) as live:
        user.create()
        user.call("com.atproto.server.createAppPassword", name="private")
        user.create()
        first, second = live.take(2)
    assert (first["$type"], second["$type"]) == ("#commit", "#commit")
    assert second["seq"] > first["seq"] + 1
