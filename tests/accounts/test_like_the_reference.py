"""The same calls to the running reference and to us must get the same kind of answer."""

from tests.support.accounts import ADMIN, SERVER
from tests.support.client import Client

PASSWORD = "correct horse battery"
NOBODY = "did:plc:" + "a" * 24
# What we say besides: see docs/compatibility.md.
OUR_EXTRA_FIELDS = {"emailAuthFactor", "didDoc"}


def shape(value):
    if isinstance(value, dict):
        return {name: shape(each) for name, each in value.items() if name not in OUR_EXTRA_FIELDS}
    if isinstance(value, list):
        return list(map(shape, value))
    return "text" if isinstance(value, str) else value


def transcript(server, admin):
    lines = []

    def note(response):
        body = response.json() if response.content else None
        told = shape(body) if response.is_success else body["error"]
        lines.append((len(lines), response.request.url.path, response.status_code, told))
        return body

    def log_in(password, **fields):
        body = {"identifier": "TWIN@example.com", "password": password, **fields}
        return note(server.post(SERVER + "createSession", **body))

    fields = {"handle": "twin.test", "email": "twin@example.com", "password": PASSWORD}
    session = note(server.post(SERVER + "createAccount", **fields))
    user, did = server.with_token(session["accessJwt"]), session["did"]
    refresh = server.with_token(session["refreshJwt"])
    subject = {"$type": ADMIN + "defs#repoRef", "did": did}

    note(server.post(SERVER + "createAccount", **fields | {"handle": "twin2.test"}))
    note(server.post(SERVER + "createAccount", **fields | {"handle": "twin.example.com"}))
    log_in("a guess")
    log_in(PASSWORD)
    for client in (user, server, refresh, server.with_token("garbage"), admin):
        note(client.get(SERVER + "getSession"))
    note(user.post(SERVER + "refreshSession"))
    note(refresh.post(SERVER + "refreshSession"))

    made = note(user.post(SERVER + "createAppPassword", name="bot"))
    app = server.with_token(log_in(made["password"])["accessJwt"])
    note(app.post(SERVER + "createAppPassword", name="wider"))
    note(app.get(SERVER + "listAppPasswords"))
    note(user.post(SERVER + "revokeAppPassword", name="bot"))

    note(user.post(SERVER + "requestEmailConfirmation"))
    note(user.post(SERVER + "confirmEmail", email="twin@example.com", token="AAAAA-AAAAA"))
    note(user.post(SERVER + "confirmEmail", email="other@example.com", token="AAAAA-AAAAA"))
    note(user.post(SERVER + "requestEmailUpdate"))
    note(server.post(SERVER + "resetPassword", token="AAAAA-AAAAA", password=PASSWORD))
    note(server.post(SERVER + "deleteAccount", did=did, password="a guess", token="A"))
    note(server.post(SERVER + "deleteAccount", did=did, password=PASSWORD, token="A"))

    note(admin.post(SERVER + "createInviteCodes", codeCount=2, useCount=3, forAccounts=[did]))
    note(user.get(SERVER + "getAccountInviteCodes"))
    note(admin.get(ADMIN + "getInviteCodes", limit=1))
    for client in (admin, server.with_basic("admin", "a guess")):
        note(client.get(ADMIN + "getAccountInfo", did=did))
    note(admin.get(ADMIN + "getAccountInfo", did=NOBODY))
    note(admin.get(ADMIN + "getSubjectStatus", did=NOBODY))

    note(user.post(SERVER + "deactivateAccount", deleteAfter="2999-01-01T00:00:00Z"))
    log_in(PASSWORD)
    note(admin.get(ADMIN + "getSubjectStatus", did=did))
    note(user.post(SERVER + "activateAccount"))
    note(admin.post(ADMIN + "updateSubjectStatus", subject=subject, takedown={"applied": True}))
    note(admin.get(ADMIN + "getSubjectStatus", did=did))
    log_in(PASSWORD)
    limited = server.with_token(log_in(PASSWORD, allowTakendown=True)["accessJwt"])
    note(limited.get(SERVER + "getSession"))
    note(refresh.post(SERVER + "refreshSession"))
    note(admin.post(ADMIN + "deleteAccount", did=did))
    log_in(PASSWORD)
    return lines


def test_an_accounts_life_is_answered_alike(server, reference_pds):
    reference = Client(reference_pds.url)
    try:
        theirs = transcript(reference, reference.with_basic("admin", "admin-pass"))
    finally:
        reference.disconnect()
    pairs = zip(transcript(server, server.admin), theirs, strict=True)
    differences = [f"ours {ours}\nits  {its}" for ours, its in pairs if ours != its]
    assert not differences, "\n".join(differences)
