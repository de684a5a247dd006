"""The settings that every part of the server needs. Each capability reads its own."""

from dataclasses import dataclass
from pathlib import Path

from pds.config.env import Env, bad_setting
from pds.protocol.errors import ProtocolError
from pds.protocol.syntax import Did, parse_did, parse_handle


@dataclass(frozen=True, slots=True, kw_only=True)
class Settings:
    hostname: str
    port: int
    bind_address: str
    public_url: str
    service_did: Did
    service_name: str
    handle_domains: tuple[str, ...]
    data_directory: Path
    dev_mode: bool
    contact_email: str | None
    privacy_policy_url: str | None
    terms_of_service_url: str | None

    @property
    def is_public(self) -> bool:
        return self.hostname != "localhost"

    @classmethod
    def from_env(cls, env: Env) -> "Settings":
        hostname = _hostname(env)
        local = hostname == "localhost"
        port = env.integer("PDS_PORT", 3000, minimum=1, maximum=65535)
        return cls(
            hostname=hostname,
            port=port,
            # A public server sits behind a proxy that ends TLS, usually on the same machine.
            bind_address=env.text("PDS_BIND_ADDRESS", "localhost").lower().strip("[]"),
            public_url=f"http://localhost:{port}" if local else f"https://{hostname}",
            service_did=_service_did(env, hostname),
            service_name=env.text("PDS_SERVICE_NAME", hostname),
            handle_domains=_handle_domains(env) or ((".test",) if local else (f".{hostname}",)),
            data_directory=env.path("PDS_DATA_DIRECTORY") or Path("data").absolute(),
            dev_mode=env.flag("PDS_DEV_MODE", False),
            contact_email=env.text("PDS_CONTACT_EMAIL_ADDRESS"),
            privacy_policy_url=env.url("PDS_PRIVACY_POLICY_URL"),
            terms_of_service_url=env.url("PDS_TERMS_OF_SERVICE_URL"),
        )


def _hostname(env: Env) -> str:
    typed = env.text("PDS_HOSTNAME", "localhost")
    name = typed.lower().removeprefix("https://").rstrip("/.")
    try:
        return name if name == "localhost" else parse_handle(name)
    except ProtocolError:
        raise bad_setting("PDS_HOSTNAME", typed, "localhost or a domain name") from None


def _service_did(env: Env, hostname: str) -> Did:
    typed = env.text("PDS_SERVICE_DID", f"did:web:{hostname}")
    try:
        return parse_did(typed)
    except ProtocolError:
        raise bad_setting("PDS_SERVICE_DID", typed, "a DID") from None


def _handle_domains(env: Env) -> tuple[str, ...]:
    domains = []
    for typed in env.items("PDS_SERVICE_HANDLE_DOMAINS"):
        try:
            domains.append(parse_handle(f"a.{typed.strip('.')}").removeprefix("a"))
        except ProtocolError:
            expected = "a list of domains such as .example.com"
            raise bad_setting("PDS_SERVICE_HANDLE_DOMAINS", typed, expected) from None
    return tuple(domains)
