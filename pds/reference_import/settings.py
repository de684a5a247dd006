"""The reference's settings, and which of them become ours."""

import os
from dataclasses import dataclass
from pathlib import Path

from pds.config.env import Env
from pds.config.env_file import read_env_file
from pds.config.settings import Settings
from pds.errors import OperatorError

JWT_SECRET = "PDS_JWT_SECRET"

_STORAGE = (
    "PDS_DATA_DIRECTORY",
    "PDS_ACCOUNT_DB_",
    "PDS_SEQUENCER_DB_",
    "PDS_DID_CACHE_DB_",
    "PDS_ACTOR_STORE_",
    "PDS_SQLITE_",
    "PDS_BLOBSTORE_",
)
_BLOB_FOLDERS = ("PDS_BLOBSTORE_DISK_LOCATION", "PDS_BLOBSTORE_DISK_TMP_LOCATION")
# Clients and the network notice if one of these changes.
_IDENTITY = (
    "PDS_HOSTNAME",
    "PDS_SERVICE_DID",
    "PDS_SERVICE_HANDLE_DOMAINS",
    "PDS_DID_PLC_URL",
    JWT_SECRET,
)
# What the reference does unasked, and we do not.
_HABITS = {"PDS_REFRESH_GRACE_SECONDS": "7200", "PDS_INVITE_REQUIRED": "true"}


@dataclass(frozen=True)
class Handover:
    theirs: Env
    """For finding the reference's files."""
    ours: Env
    """For running the import."""
    to_keep: dict[str, str]
    """Settings for `pds serve`, if the reference's own file had any that ours lack."""
    warnings: list[str]


def hand_over(env: Env, source: Path) -> Handover:
    """Our settings win over those in the reference's pds.env, but may not point into its folder."""
    file = source / "pds.env"
    from_file = Env(read_env_file(file)).values if os.path.isfile(file) else {}
    data_directory = Settings.from_env(env).data_directory
    if is_within(data_directory, source):
        raise OperatorError(
            f"{data_directory} is in the reference's folder, which is never written to; "
            "set PDS_DATA_DIRECTORY to a new folder"
        )

    own, warnings = dict(env.values), []
    for name in _BLOB_FOLDERS:
        if (path := env.path(name)) and is_within(path, source):
            del own[name]
            warnings.append(f"{name} is in the reference's folder; unset it before `pds serve`")
    warnings += [
        f"{name} differs from the reference's, which clients will notice"
        for name in _IDENTITY
        if name in own and from_file.get(name, own[name]) != own[name]
    ]
    carried = {
        name: value
        for name, value in from_file.items()
        if name.startswith("PDS_") and not name.startswith(_STORAGE)
    }
    ours = carried | own | {"PDS_DATA_DIRECTORY": str(data_directory)}
    to_keep = {}
    if carried.keys() - own.keys():
        # The environment may hold secrets that were kept off the disk on purpose.
        kept = (*carried, "PDS_DATA_DIRECTORY")
        to_keep = _HABITS | {name: ours[name] for name in kept}
    return Handover(Env({**env.values, **from_file}), Env(ours), to_keep, warnings)


def is_within(path: Path, folder: Path) -> bool:
    return path.resolve().is_relative_to(folder.resolve())
