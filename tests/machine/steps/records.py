"""Writing records, rightly and wrongly, and reading them back."""

from hypothesis import strategies as st

from pds.protocol import cbor
from pds.protocol.cid import cid_for_cbor, format_cid
from pds.protocol.data import from_json, to_json
from schema.events.repo import RepoCommitted
from tests.machine.world import World, check, step
from tests.support.client import refusal, succeeded
from tests.support.mirror import export

COLLECTIONS = ("com.example.note", "com.example.list")
LIKE = "app.bsky.feed.like"
# Few keys and contents, so that writes collide and records share blocks. The keys span layers.
KEYS = ("a", "B", "self", "k0", "k31", "k118", "k157", "k83", "~")
TEXTS = ("", "hello", "\0 and 🦋")
APPLY_WRITES = "com.atproto.repo.applyWrites"


def cid_of(record):
    return record and format_cid(cid_for_cbor(cbor.encode(from_json(record))))


class RecordSteps(World):
    def draw_write(self):
        collection, rkey = self.choose(*COLLECTIONS), self.choose(*KEYS)
        where = {"collection": collection, "rkey": rkey}
        return f"{collection}/{rkey}", where, {"$type": collection, "text": self.choose(*TEXTS)}

    def pick_writer(self):
        return self.pick(lambda account: not account.taken_down)

    def accepted(self, account, response, error=None):
        """Whether a write went through. It must be refused exactly if the model says so."""
        if account.deactivated:
            assert refusal(response) == (401, "AccountDeactivated")
        elif error:
            assert refusal(response) == (400, error)
        else:
            succeeded(response)
        return response.is_success

    @step(RepoCommitted)
    def create_a_record(self):
        account = self.pick_writer()
        path, where, record = self.draw_write()
        response = account.user.post(
            "com.atproto.repo.createRecord", repo=account.did, **where, record=record
        )
        if self.accepted(account, response, path in account.records and "InvalidRequest"):
            assert response.json()["cid"] == cid_of(record)
            account.records[path] = record

    @step(RepoCommitted)
    def put_a_record(self):
        account = self.pick_writer()
        path, where, record = self.draw_write()
        held = account.records.get(path)
        swap = self.choose({}, *({"swapRecord": cid_of(r)} for r in (held, None, {"other": 1})))
        response = account.user.post(
            "com.atproto.repo.putRecord", repo=account.handle, **where, record=record, **swap
        )
        stale = swap and swap["swapRecord"] != cid_of(held) and record != held
        if self.accepted(account, response, stale and "InvalidSwap"):
            assert ("commit" in response.json()) == (record != held)
            account.records[path] = record

    @step()
    def delete_a_record(self):
        account = self.pick_writer()
        held = [path for path in account.records if path.startswith(COLLECTIONS)]
        path = self.choose(*held, f"{COLLECTIONS[0]}/absent")
        collection, rkey = path.split("/")
        response = account.user.post(
            "com.atproto.repo.deleteRecord", repo=account.did, collection=collection, rkey=rkey
        )
        if self.accepted(account, response):
            assert ("commit" in response.json()) == (path in account.records)
            account.records.pop(path, None)

    @step(RepoCommitted)
    def apply_a_batch(self):
        account = self.pick_writer()
        after, writes = dict(account.records), []
        for _ in range(self.draw(st.integers(1, 12))):
            path, where, record = self.draw_write()
            action = self.choose("delete", "update") if path in after else "create"
            writes.append({"$type": f"{APPLY_WRITES}#{action}", **where, "value": record})
            after[path] = record
            if action == "delete":
                del after[path], writes[-1]["value"]
        spoiled = self.choose(False, False, False, True)
        if spoiled:
            missing = {"collection": COLLECTIONS[0], "rkey": "absent"}
            writes.append({"$type": f"{APPLY_WRITES}#delete", **missing})
        response = account.user.post(APPLY_WRITES, repo=account.did, writes=writes)
        if self.accepted(account, response, spoiled and "InvalidRequest"):
            assert len(response.json()["results"]) == len(writes)
            account.records = after

    @step(RepoCommitted)
    def like_a_post(self):
        """A second like of one post replaces the first."""
        account = self.pick()
        post = f"at://did:web:example.com/app.bsky.feed.post/{self.choose('one', 'two')}"
        subject = {"uri": post, "cid": cid_of({"text": ""})}
        record = {"$type": LIKE, "subject": subject, "createdAt": "2024-01-01T00:00:00Z"}
        uri = account.user.create(record, LIKE)["uri"]
        account.records = {path: held for path, held in account.records.items() if held != record}
        account.records[uri.split("/", 3)[3]] = record

    @check
    def export_matches(self, account):
        if not account.deleted:
            blocks = export(self.server.admin, account.did).records
            assert {path: to_json(cbor.decode(b)) for path, b in blocks.items()} == account.records

    @check
    def listings_match(self, account):
        for collection in {COLLECTIONS[0], *(path.split("/")[0] for path in account.records)}:
            response = self.server.get(
                "com.atproto.repo.listRecords", repo=account.did, collection=collection, limit=100
            )
            if account.status:
                assert refusal(response) == (400, "InvalidRequest")
                return
            paths = sorted(account.records.keys() - account.hidden_records, reverse=True)
            assert [(item["uri"], item["value"]) for item in succeeded(response)["records"]] == [
                (f"at://{account.did}/{path}", account.records[path])
                for path in paths
                if path.startswith(f"{collection}/")
            ]
