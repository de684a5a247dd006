"""Finding a blob's bytes wherever the reference left them: in use, quarantined or just uploaded."""

from collections.abc import Iterator
from contextlib import closing, suppress

from pds.blobs.backend import BlobMissing, Readable
from pds.blobs.settings import S3Settings
from pds.config.env import Env
from pds.reference_import.folder import Layout
from pds.reference_import.records import Blob


class BlobSource:
    def __init__(self, layout: Layout, env: Env) -> None:
        self._layout = layout
        self._bucket = None
        if name := env.text("PDS_BLOBSTORE_S3_BUCKET"):
            from pds.blobs.s3 import S3Backend  # boto3 is slow to import.

            self._bucket = S3Backend(S3Settings.from_env(env, name), connections=1)

    def copies(self, did: str, blob: Blob) -> Iterator[Readable]:
        """Every file that may be the blob. Each is closed when the next is asked for."""
        paths = [
            folder / part / did / blob.cid
            for folder in self._layout.blob_folders
            for part in ("", "quarantine")
        ]
        keys = [f"{part}/{did}/{blob.cid}" for part in ("blocks", "quarantine")]
        if blob.temp_key:
            paths += [folder / did / blob.temp_key for folder in self._layout.upload_folders]
            keys.append(f"tmp/{did}/{blob.temp_key}")

        for path in paths:
            with suppress(FileNotFoundError), path.open("rb") as file:
                yield file
        if self._bucket is not None:
            for key in keys:
                with suppress(BlobMissing), closing(self._bucket.open_object(key)) as body:
                    yield body
