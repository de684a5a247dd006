"""The settings that `pds init` writes."""

from collections.abc import Mapping

from pds.config.env import Env
from pds.config.settings import Settings
from pds.errors import OperatorError
from pds.identity.handle_rules import has_usable_tld
from pds.identity.settings import PUBLIC_DIRECTORY
from pds.mail.settings import MailSettings

HEADING = "# Settings of this server. docs/settings.md lists them all. Keep this file private.\n"

_SENDER = "noreply@"
# What it takes to be part of the Bluesky network.
_DEFAULTS = {
    "PDS_DID_PLC_URL": PUBLIC_DIRECTORY,
    "PDS_CRAWLERS": "https://bsky.network",
    "PDS_BSKY_APP_VIEW_URL": "https://api.bsky.app",
    "PDS_BSKY_APP_VIEW_DID": "did:web:api.bsky.app",
    "PDS_REPORT_SERVICE_URL": "https://mod.bsky.app",
    "PDS_REPORT_SERVICE_DID": "did:plc:ar7c4by46qjdydhdevvrndac",
    "PDS_INVITE_REQUIRED": "true",
    "PDS_RATE_LIMITS_ENABLED": "true",
    "PDS_REFRESH_GRACE_SECONDS": "7200",
}


def first_settings(chosen: Mapping[str, str], existing: Mapping[str, str]) -> dict[str, str]:
    """What was chosen wins over what a file already held, and that over the defaults."""
    typed = chosen["PDS_HOSTNAME"].strip().lower().removeprefix("http://")
    hostname = Settings.from_env(Env({"PDS_HOSTNAME": typed})).hostname
    values = dict(Env({**_renamed(existing, hostname), **Env(chosen).values}).values)
    values["PDS_HOSTNAME"] = hostname
    settings = Settings.from_env(Env(values))
    if not settings.is_public:
        raise OperatorError("give a public hostname; on localhost `pds serve` needs no settings")
    if not has_usable_tld(settings.hostname):
        raise OperatorError(f"the network accepts no handles under {settings.hostname}")
    if "PDS_EMAIL_SMTP_URL" in values and "PDS_EMAIL_FROM" not in values:
        values.setdefault("PDS_EMAIL_FROM_ADDRESS", f"{_SENDER}{hostname}")
    MailSettings.from_env(Env(values))

    tidied = {
        "PDS_HOSTNAME": settings.hostname,
        "PDS_SERVICE_HANDLE_DOMAINS": ",".join(settings.handle_domains),
        "PDS_PORT": str(settings.port),
        "PDS_DATA_DIRECTORY": str(settings.data_directory),
    }
    return tidied | _DEFAULTS | values | tidied


def _renamed(existing: Mapping[str, str], hostname: str) -> dict[str, str]:
    """What only followed from the hostname goes on following it, as when a typo is mended."""
    values = dict(existing)
    for name, prefix in (("PDS_SERVICE_HANDLE_DOMAINS", "."), ("PDS_EMAIL_FROM_ADDRESS", _SENDER)):
        if values.get(name) == f"{prefix}{existing.get('PDS_HOSTNAME')}":
            values[name] = f"{prefix}{hostname}"
    return values
