from pds.config.env import Env
from pds.mail.backends import backend_for
from pds.mail.delivery import ignore_step
from pds.mail.diagnosis import diagnose
from pds.mail.settings import MailSettings
from pds.net.http import HttpClient


def route_of(settings):
    return MailSettings.from_env(Env(settings)).route


async def send(settings, mail):
    async with HttpClient() as http:
        await backend_for(route_of(settings), http, "pds.test").send(mail, ignore_step)


async def steps_of(settings, recipient="alice@example.com"):
    async with HttpClient() as http:
        return await diagnose(route_of(settings), http, "pds.test", recipient)


async def failed_step(settings):
    *passed, last = await steps_of(settings)
    assert all(step.ok for step in passed)
    assert not last.ok
    return last
