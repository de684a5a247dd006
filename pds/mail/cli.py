"""`pds email`."""

import click
import trio

from pds.config.env import Env
from pds.config.settings import Settings
from pds.errors import OperatorError
from pds.mail.addresses import parse_email
from pds.mail.diagnosis import Step, diagnose
from pds.mail.settings import MailSettings
from pds.net.http import HttpClient
from pds.terminal import printable


@click.group()
def email() -> None:
    """Check the email settings."""


@email.command("test")
@click.argument("address")
@click.option("--moderation", is_flag=True, help="Use the route of mail from moderators.")
@click.pass_obj
def send_trial(env: Env, address: str, moderation: bool) -> None:
    """Send a test message to ADDRESS, and show each step. It needs no running server."""
    settings, hostname = MailSettings.from_env(env), Settings.from_env(env).hostname
    route = settings.moderation_route if moderation else settings.route
    recipient = parse_email(address)

    async def attempt() -> list[Step]:
        async with HttpClient() as http:
            return await diagnose(route, http, hostname, recipient)

    steps = trio.run(attempt)
    for step in steps:
        if not step.ok:
            raise OperatorError(f"the {step.name} step failed: {step.detail}")
        click.echo(f"ok  {step.name:<12}  {printable(step.detail)}")
    if route is None:
        click.echo("No provider is set: set PDS_EMAIL_SMTP_URL or PDS_EMAIL_HTTP_URL to send mail.")
    else:
        click.echo(f"Sent to {recipient}.")
