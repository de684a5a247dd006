"""Blobs in an S3 bucket, at `blocks/<did>/<cid>` as the reference PDS keeps them."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import boto3
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError

from pds.blobs.backend import BlobMissing, Readable
from pds.blobs.settings import S3Settings
from pds.errors import OperatorError

_CONNECT_SECONDS = 5


class S3Backend:
    def __init__(self, settings: S3Settings, connections: int) -> None:
        self._bucket = settings.bucket
        config = Config(
            s3={"addressing_style": "path" if settings.force_path_style else "auto"},
            connect_timeout=min(_CONNECT_SECONDS, settings.timeout.total_seconds()),
            read_timeout=settings.timeout.total_seconds(),
            retries={"mode": "standard", "total_max_attempts": 3},
            max_pool_connections=connections,
            # Many S3-compatible services refuse the newer checksum trailers.
            request_checksum_calculation="when_required",
            response_checksum_validation="when_required",
        )
        try:
            self._client = boto3.Session().client(
                "s3",
                region_name=settings.region,
                endpoint_url=settings.endpoint,
                aws_access_key_id=settings.access_key_id,
                aws_secret_access_key=settings.secret_access_key,
                config=config,
            )
        except (BotoCoreError, ValueError) as error:
            raise OperatorError(f"The PDS_BLOBSTORE_S3 settings cannot be used: {error}") from None

    def put(self, did: str, name: str, source: Path, *, may_link: bool) -> None:
        with _translated_errors(), source.open("rb") as body:
            self._client.put_object(Bucket=self._bucket, Key=_key(did, name), Body=body)

    def open(self, did: str, name: str) -> Readable:
        return self.open_object(_key(did, name))

    def open_object(self, key: str) -> Readable:
        with _translated_errors():
            return _Body(self._client.get_object(Bucket=self._bucket, Key=key)["Body"])

    def size(self, did: str, name: str) -> int | None:
        try:
            with _translated_errors():
                found = self._client.head_object(Bucket=self._bucket, Key=_key(did, name))
        except BlobMissing:
            return None
        return int(found["ContentLength"])

    def delete(self, did: str, name: str) -> None:
        with _translated_errors():
            self._client.delete_object(Bucket=self._bucket, Key=_key(did, name))

    def delete_account(self, did: str) -> None:
        with _translated_errors():
            pages = self._client.get_paginator("list_objects_v2")
            for page in pages.paginate(Bucket=self._bucket, Prefix=_key(did, "")):
                # One at a time: a batch delete needs a checksum that not every service knows.
                for found in page.get("Contents", ()):
                    self._client.delete_object(Bucket=self._bucket, Key=found["Key"])


class _Body:
    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def read(self, size: int, /) -> bytes:
        with _translated_errors():
            return bytes(self._stream.read(size))

    def close(self) -> None:
        self._stream.close()


def _key(did: str, name: str) -> str:
    return f"blocks/{did}/{name}"


@contextmanager
def _translated_errors() -> Iterator[None]:
    try:
        yield
    except ClientError as error:
        if error.response.get("Error", {}).get("Code") in ("NoSuchKey", "404"):
            raise BlobMissing from None
        raise OSError(str(error)) from error
    except BotoCoreError as error:
        raise OSError(str(error)) from error
