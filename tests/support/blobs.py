"""Uploading and downloading blobs."""

from tests.support.client import succeeded

PNG = b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(17)


def send_blob(client, data, content_type="application/octet-stream"):
    headers = {"content-type": content_type} if content_type else {}
    return client.request("POST", "com.atproto.repo.uploadBlob", content=data, headers=headers)


def upload(client, data, content_type="application/octet-stream"):
    """The reference to put in a record."""
    return succeeded(send_blob(client, data, content_type))["blob"]


def cid_of(blob):
    return blob["ref"]["$link"]


def download(client, did, blob):
    return client.get("com.atproto.sync.getBlob", did=did, cid=cid_of(blob))
