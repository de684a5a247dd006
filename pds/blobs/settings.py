"""Where blobs are kept, how large they may be and how long unused ones stay."""

from dataclasses import dataclass, field
from datetime import timedelta
from pathlib import Path
from typing import Self

from pds.config.env import Env
from pds.errors import OperatorError

_HOUR = 3600
_TEN_YEARS = 3650 * 24 * _HOUR


@dataclass(frozen=True, slots=True, kw_only=True)
class S3Settings:
    bucket: str
    region: str | None
    endpoint: str | None
    force_path_style: bool
    access_key_id: str | None
    secret_access_key: str | None = field(repr=False)
    timeout: timedelta

    @classmethod
    def from_env(cls, env: Env, bucket: str) -> Self:
        key_id = env.text("PDS_BLOBSTORE_S3_ACCESS_KEY_ID")
        secret = env.text("PDS_BLOBSTORE_S3_SECRET_ACCESS_KEY")
        if (key_id is None) != (secret is None):
            raise OperatorError(
                "PDS_BLOBSTORE_S3_ACCESS_KEY_ID and PDS_BLOBSTORE_S3_SECRET_ACCESS_KEY "
                "must be set together"
            )
        upload_ms = env.integer("PDS_BLOBSTORE_S3_UPLOAD_TIMEOUT_MS", 20_000, minimum=1)
        request_ms = env.integer("PDS_BLOBSTORE_S3_REQUEST_TIMEOUT_MS", upload_ms, minimum=1)
        return cls(
            bucket=bucket,
            region=env.text("PDS_BLOBSTORE_S3_REGION"),
            endpoint=env.url("PDS_BLOBSTORE_S3_ENDPOINT"),
            force_path_style=env.flag("PDS_BLOBSTORE_S3_FORCE_PATH_STYLE", False),
            access_key_id=key_id,
            secret_access_key=secret,
            timeout=timedelta(milliseconds=request_ms),
        )


@dataclass(frozen=True, slots=True, kw_only=True)
class BlobSettings:
    location: Path | S3Settings
    spool_directory: Path
    upload_limit: int
    upload_grace: timedelta
    retention: timedelta

    @classmethod
    def from_env(cls, env: Env, data_directory: Path) -> Self:
        bucket = env.text("PDS_BLOBSTORE_S3_BUCKET")
        named_directory = env.path("PDS_BLOBSTORE_DISK_LOCATION")
        if bucket and named_directory:
            raise OperatorError(
                "Set PDS_BLOBSTORE_S3_BUCKET or PDS_BLOBSTORE_DISK_LOCATION, not both"
            )
        directory = named_directory or data_directory / "blobs"
        grace = env.integer(
            "PDS_BLOB_UPLOAD_GRACE_SECONDS", 24 * _HOUR, minimum=_HOUR, maximum=_TEN_YEARS
        )
        retention = env.integer("PDS_BLOB_RETENTION_SECONDS", 7 * 24 * _HOUR, maximum=_TEN_YEARS)
        return cls(
            location=S3Settings.from_env(env, bucket) if bucket else directory,
            spool_directory=env.path("PDS_BLOBSTORE_DISK_TMP_LOCATION") or directory / "incoming",
            upload_limit=env.integer("PDS_BLOB_UPLOAD_LIMIT", 100 * 1024 * 1024, minimum=1),
            upload_grace=timedelta(seconds=grace),
            retention=timedelta(seconds=retention),
        )
