"""An S3 server on loopback."""

import logging
import secrets

import pytest


@pytest.fixture(scope="session")
def s3_endpoint():
    from moto.server import ThreadedMotoServer

    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    with pytest.MonkeyPatch.context() as patch:
        # boto3 must never go looking for credentials beyond those that a test gives it.
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
        server.start()
        yield "http://{}:{}".format(*server.get_host_and_port())
        server.stop()


@pytest.fixture
def s3_settings(s3_endpoint):
    """The settings that select a new, empty bucket."""
    import httpx

    bucket = f"blobs-{secrets.token_hex(4)}"
    httpx.put(f"{s3_endpoint}/{bucket}", timeout=60).raise_for_status()
    return {
        "PDS_BLOBSTORE_S3_BUCKET": bucket,
        "PDS_BLOBSTORE_S3_ENDPOINT": s3_endpoint,
        "PDS_BLOBSTORE_S3_REGION": "us-east-1",
        "PDS_BLOBSTORE_S3_FORCE_PATH_STYLE": "true",
        "PDS_BLOBSTORE_S3_ACCESS_KEY_ID": "test-key",
        "PDS_BLOBSTORE_S3_SECRET_ACCESS_KEY": "test-secret",
    }
