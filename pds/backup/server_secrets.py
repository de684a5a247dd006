"""Which settings travel in a backup, and where a restore puts them."""

from collections.abc import Mapping

from eventstore.database import Reader
from eventstore.log import EventLog
from pds.config.env import Env
from pds.config.env_file import format_env, write_private_file
from pds.config.secrets import ADMIN_PASSWORD, MASTER_SECRET, Secrets
from pds.keyring import NEXT_MASTER_SECRET, Keyring, unseal_keyring
from projections.projection import events_of
from schema.events.keyring import KEYRING_STREAM, KeyringSealed

PASSPHRASE = "PDS_BACKUP_PASSPHRASE"
LOST_SETTINGS_FILE = "backed-up-settings.env"

_SECRETS = (MASTER_SECRET, ADMIN_PASSWORD, "PDS_JWT_SECRET")
# Where the lost machine kept things says nothing about the next one.
_PLACES = ("PDS_DATABASE_URL", "PDS_DATA_DIRECTORY", "PDS_BLOBSTORE_", "PDS_ENV_FILE")
_LEFT_OUT = (*_PLACES, PASSPHRASE, NEXT_MASTER_SECRET)


async def keyring_of(reader: Reader, master_secret: str) -> Keyring | None:
    """None unless the secret opens this log."""
    for event in events_of(await EventLog(reader).read_stream_backwards(KEYRING_STREAM, limit=1)):
        if isinstance(event, KeyringSealed):
            return unseal_keyring(event.data_key, master_secret)
    return None


async def settings_to_seal(env: Env, secrets: Secrets, reader: Reader) -> dict[str, str]:
    settings = {
        name: value
        for name, value in env.values.items()
        if name.startswith("PDS_") and not name.startswith(_LEFT_OUT)
    }
    settings |= {name: value for name in _SECRETS if (value := secrets.find(name))}
    # Halfway through a rotation, the log is already under the next secret.
    if (following := secrets.find(NEXT_MASTER_SECRET)) and await keyring_of(reader, following):
        settings[MASTER_SECRET] = following
    return settings


def overridden_secrets(sealed: Mapping[str, str], secrets: Secrets) -> list[str]:
    """Those for which the new server already has another value, which it keeps."""
    return [
        name
        for name in _SECRETS
        if name in sealed and secrets.find(name) not in (None, sealed[name])
    ]


def put_back(sealed: Mapping[str, str], secrets: Secrets) -> None:
    """Secrets take effect. Other settings are only laid out, since a drill must not federate."""
    for name in _SECRETS:
        if name in sealed and secrets.find(name) is None:
            secrets.store(name, sealed[name])
    path = secrets.path.with_name(LOST_SETTINGS_FILE)
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    write_private_file(path, format_env({n: v for n, v in sealed.items() if n not in _SECRETS}))
