"""Shorthand for what owners and administrators do to accounts."""

import threading
from concurrent.futures import ThreadPoolExecutor

from tests.support.client import User
from tests.support.mailbox import emailed_code

SERVER = "com.atproto.server."
ADMIN = "com.atproto.admin."


def try_login(server, identifier, password, **fields):
    return server.post(SERVER + "createSession", identifier=identifier, password=password, **fields)


def log_in(server, user, password=None, **fields):
    """A new session of the same account."""
    password = password or user.password
    session = server.call(
        SERVER + "createSession", identifier=user.did, password=password, **fields
    )
    return User(server, session, email=user.email, password=password)


def log_in_with_app_password(server, user, name="an app", privileged=False):
    made = user.call(SERVER + "createAppPassword", name=name, privileged=privileged)
    return log_in(server, user, made["password"])


def try_refresh(server, session):
    return server.with_token(session["refreshJwt"]).post(SERVER + "refreshSession")


def confirm_email(server, user):
    user.call(SERVER + "requestEmailConfirmation")
    user.call(SERVER + "confirmEmail", email=user.email, token=emailed_code(server, user.email))


def set_status(server, did, **changes):
    """`changes` are `takedown` and `deactivated`, each True or False."""
    subject = {"$type": ADMIN + "defs#repoRef", "did": did}
    applied = {name: {"applied": value} for name, value in changes.items()}
    return server.admin.call(ADMIN + "updateSubjectStatus", subject=subject, **applied)


def race(*attempts):
    """Run the functions at once, and return their results in order."""
    start = threading.Barrier(len(attempts))

    def run(attempt):
        start.wait(60)
        return attempt()

    with ThreadPoolExecutor(len(attempts)) as threads:
        return list(threads.map(run, attempts))
