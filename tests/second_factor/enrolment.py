"""Setting second factors up through the pages, as their owner would."""

import re
from dataclasses import dataclass
from datetime import timedelta

import pyotp

from tests.second_factor.soft_passkey import SoftPasskey

RECOVERY_CODE = re.compile(r"\b\w{5}-\w{5}-\w{5}\b")


@dataclass
class Phone:
    """An authenticator app that shares the server's clock."""

    clock: object
    generator: pyotp.TOTP

    def code(self):
        return self.generator.at(self.clock.now())

    def next_code(self):
        self.clock.advance(seconds=30)
        return self.code()

    def wrong_code(self):
        near = {
            self.generator.at(self.clock.now() + timedelta(seconds=s)) for s in range(-60, 120, 30)
        }
        return next(code for n in range(9) if (code := f"{n:06}") not in near)


def scan(server, page):
    return Phone(server.clock, pyotp.parse_uri(page.links["open the app on this device"]))


def add_authenticator(server, visitor):
    """Returns the phone, and the recovery codes if any were shown."""
    page = visitor.open("/account/security/authenticator")
    phone = scan(server, page)
    page = page.press("Turn on", code=phone.code())
    assert "Your authenticator app is on." in page.text
    return phone, RECOVERY_CODE.findall(page.text)


def add_passkey(server, visitor, name="Laptop"):
    passkey, page = SoftPasskey(server.url), visitor.open("/account/security/passkey")
    answer = passkey.create(page.form("Create passkey").passkey_options)
    page = page.press("Create passkey", credential=answer, name=name)
    assert "Your passkey is added." in page.text
    return passkey, RECOVERY_CODE.findall(page.text)


def use_passkey(page, passkey, **options):
    answer = passkey.get(page.form("Use a passkey").passkey_options, **options)
    return page.press("Use a passkey", credential=answer)
