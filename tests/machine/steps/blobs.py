"""Uploading blobs, posting them, taking them down, and letting them lapse."""

from schema.events.blobs import (
    BlobRestored,
    BlobsExpired,
    BlobsPurged,
    BlobsRemoved,
    BlobTakenDown,
    BlobUploaded,
)
from tests.machine.world import World, check, step
from tests.support.blobs import cid_of, download, send_blob, upload
from tests.support.client import refusal

# Other steps write to the same place, and so let go of what is posted here.
COLLECTION = "com.example.note"
CONTENTS = (b"one", b"two", b"")


class BlobSteps(World):
    def post_a_blob(self, account):
        data, rkey = self.choose(*CONTENTS), self.choose("a", "B")
        if data in account.notes.get("barred blobs", ()):
            assert refusal(send_blob(account.user, data)) == (400, "InvalidRequest")
            return
        blob = account.notes.setdefault("blobs", {})[data] = upload(account.user, data)
        record = {"$type": COLLECTION, "file": blob}
        place = {"repo": account.did, "collection": COLLECTION, "rkey": rkey}
        account.user.call("com.atproto.repo.putRecord", **place, record=record)
        account.records[f"{COLLECTION}/{rkey}"] = record

    @step(BlobUploaded)
    def post_a_file(self):
        self.post_a_blob(self.pick())

    @step(BlobsExpired, BlobsRemoved)
    def let_an_upload_lapse(self):
        account = self.pick()
        blob = upload(account.user, self.unique("unused").encode())
        self.advance(hours=13)
        self.advance(hours=13)
        if not account.deleted:
            self.sign_in(account)
            body = {"repo": account.did, "collection": COLLECTION, "record": {"file": blob}}
            response = account.user.post("com.atproto.repo.createRecord", **body)
            assert refusal(response) == (400, "BlobNotFound")

    @step(BlobTakenDown, BlobRestored)
    def moderate_a_blob(self):
        account = self.pick()
        self.post_a_blob(account)
        data, blob = self.choose(*account.notes["blobs"].items())
        kind = "com.atproto.admin.defs#repoBlobRef"
        subject = {"$type": kind, "did": account.did, "cid": cid_of(blob)}
        barred = account.notes.setdefault("barred blobs", set())
        for applied in self.choose((True, False), (True,), (False,)):
            self.server.admin.call(
                "com.atproto.admin.updateSubjectStatus",
                subject=subject,
                takedown={"applied": applied},
            )
            (barred.add if applied else barred.discard)(data)

    @step(BlobsPurged)
    def delete_an_account_that_has_blobs(self):
        account = self.sign_up()
        self.post_a_blob(account)
        self.mirror.catch_up()
        self.server.admin.call("com.atproto.admin.deleteAccount", did=account.did)
        account.deleted = True
        self.server.settle()
        assert not (self.server.folder / "blobs" / account.did).exists()

    @check
    def blobs_match(self, account):
        if account.deleted or "blobs" not in account.notes:
            return
        admin, barred = self.server.admin, account.notes.get("barred blobs", ())
        used = [record["file"] for record in account.records.values() if "file" in record]
        listed = admin.query("com.atproto.sync.listBlobs", did=account.did)["cids"]
        assert listed == sorted(set(map(cid_of, used)))
        for data, blob in account.notes["blobs"].items():
            response = download(admin, account.did, blob)
            if blob in used and data not in barred:
                assert (response.status_code, response.content) == (200, data)
            else:
                assert refusal(response) == (400, "InvalidRequest")
