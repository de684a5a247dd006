"""`pds init` and `pds doctor`."""

import os
import sys
from pathlib import Path

import click
import httpx
import trio

from pds.blobs.settings import BlobSettings
from pds.clock import Clock
from pds.config.env import Env
from pds.config.env_file import find_env_file, format_env, read_env_file, write_private_file
from pds.config.settings import Settings
from pds.errors import OperatorError
from pds.identity.settings import IdentitySettings
from pds.mail.settings import MailSettings
from pds.net.dialer import system_resolver
from pds.net.http import HttpClient
from pds.operations.doctor.examination import examine, report
from pds.operations.doctor.findings import Deployment, Finding, Verdict, World
from pds.operations.doctor.storage import check_database
from pds.operations.first_settings import HEADING, first_settings
from pds.relays.wiring import crawler_urls


@click.command()
@click.argument("hostname", required=False)
@click.option("--handle-domain", multiple=True, help="Where handles end. [default: .HOSTNAME]")
@click.option("--contact-email", default="", help="Shown to users and other operators.")
@click.option("--smtp-url", default="", help="Such as smtps://user:password@smtp.example.com.")
@click.option("--email-from", default="", help="The sender of mail. [default: noreply@HOSTNAME]")
@click.option("--data-directory", default="", help="[default: ./data]")
@click.option("--database-url", default="", help="An external Postgres. [default: embedded]")
@click.option(
    "--output", type=click.Path(path_type=Path), help="[default: the settings file, or pds.env]"
)
@click.option("--force", is_flag=True, help="Change an existing file, keeping its other settings.")
@click.pass_obj
def init(
    env: Env,
    hostname: str | None,
    handle_domain: tuple[str, ...],
    contact_email: str,
    smtp_url: str,
    email_from: str,
    data_directory: str,
    database_url: str,
    output: Path | None,
    force: bool,
) -> None:
    """Write the settings for a public HOSTNAME to pds.env."""
    # A new pds.env would hide a .env, with its database and secrets, or be hidden by a named file.
    named: Path | None = click.get_current_context().find_root().params["env_file"]
    output = output or named or find_env_file() or Path("pds.env")
    exists = os.path.lexists(output)
    if exists and not force:
        raise OperatorError(f"{output} already exists; edit it, or pass --force to change it")
    chosen = {
        "PDS_HOSTNAME": hostname or env.text("PDS_HOSTNAME") or click.prompt("Public hostname"),
        "PDS_SERVICE_HANDLE_DOMAINS": ",".join(handle_domain),
        "PDS_CONTACT_EMAIL_ADDRESS": contact_email,
        "PDS_EMAIL_SMTP_URL": smtp_url,
        "PDS_EMAIL_FROM_ADDRESS": email_from,
        "PDS_DATA_DIRECTORY": data_directory or env.text("PDS_DATA_DIRECTORY", ""),
        "PDS_DATABASE_URL": database_url,
    }
    values = first_settings(chosen, read_env_file(output) if exists else {})
    try:
        write_private_file(output, HEADING + format_env(values))
    except OSError as error:
        raise OperatorError(f"cannot write {output}: {error.strerror}") from None

    folder = Path(values["PDS_DATA_DIRECTORY"])
    was_local = env.text("PDS_HOSTNAME", "localhost").lower() == "localhost"
    if was_local and "PDS_DATABASE_URL" not in values and os.path.exists(folder / "postgres"):
        click.echo(
            f"Warning: {folder} already holds a server. Accounts made on localhost would go "
            "public, with DIDs that the network cannot resolve; to start afresh, move it away.",
            err=True,
        )
    wildcards = (f"*{domain}" for domain in values["PDS_SERVICE_HANDLE_DOMAINS"].split(","))
    click.echo(
        f"Wrote {output}. Next:\n"
        f"  1. Point {values['PDS_HOSTNAME']} and {', '.join(wildcards)} at this machine.\n"
        f"  2. Proxy HTTPS to 127.0.0.1:{values['PDS_PORT']}; scripts/deploy has examples.\n"
        "  3. Run `pds serve`, then `pds doctor`."
    )


@click.command()
@click.pass_obj
def doctor(env: Env) -> None:
    """Check DNS, TLS, the proxy, the directory, mail, relays, disk and clock.

    Each finding says how to mend it. Exits 1 if a check fails.
    """

    async def main() -> dict[str, list[Finding]]:
        tls = httpx.create_ssl_context()
        async with HttpClient(allow_private=True, ssl_context=tls) as http:
            world = World(http=http, resolve=system_resolver, tls=tls, clock=Clock())
            return await diagnose(env, world)

    findings = trio.run(main)
    for line in report(findings):
        click.echo(line)
    if any(one.verdict is Verdict.FAILURE for found in findings.values() for one in found):
        sys.exit(1)


async def diagnose(env: Env, world: World) -> dict[str, list[Finding]]:
    settings = Settings.from_env(env)
    blobs = BlobSettings.from_env(env, settings.data_directory).location
    folders = [settings.data_directory]
    if isinstance(blobs, Path) and not blobs.is_relative_to(settings.data_directory):
        folders.append(blobs)
    identity = IdentitySettings.from_env(env, on_localhost=not settings.is_public)
    database, _ = await check_database(env, settings)

    async def last_seq() -> int | None:
        return (await check_database(env, settings))[1]

    deployment = Deployment(
        hostname=settings.hostname,
        public_url=settings.public_url,
        port=settings.port,
        service_did=settings.service_did,
        handle_domains=settings.handle_domains,
        directory_url=identity.directory_url,
        relays=tuple(crawler_urls(env)),
        mail=MailSettings.from_env(env).route,
        folders=tuple(folders),
        last_seq=last_seq,
    )
    return {"database": [database], **await examine(deployment, world)}
