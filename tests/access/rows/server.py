from tests.access.table import (
    ADMIN,
    AGENT,
    ANYONE,
    FULL,
    PASSWORDS,
    REFRESH,
    SESSIONS,
    TAKENDOWN,
    Row,
)

WRONG_CODE = "400 InvalidToken Token is invalid"
WRONG_LOGIN = "401 AuthenticationRequired Invalid"


def server(name, *fields, **options):
    return Row(f"com.atproto.server.{name}", *fields, **options)


def login(me):
    return {"identifier": me.did, "password": me.password or "an agent has none"}


def newcomer(me):
    return {"handle": "no", "email": "no@example.com", "password": "long enough"}


ROWS = [
    Row("_health", ANYONE),
    Row("com.atproto.temp.checkSignupQueue", PASSWORDS),
    server("describeServer", ANYONE),
    server("createAccount", ANYONE, newcomer, "400 InvalidHandle"),
    server(
        "createSession",
        ANYONE,
        login,
        takendown="401 AccountTakedown",
        deleted=WRONG_LOGIN,
        but={"agent": WRONG_LOGIN},
    ),
    server("getSession", SESSIONS | AGENT),
    server("refreshSession", REFRESH),
    server("deleteSession", REFRESH, outlives_account=True),
    server("createAppPassword", FULL, lambda me: {"name": "another"}),
    server("listAppPasswords", PASSWORDS),
    server("revokeAppPassword", PASSWORDS, lambda me: {"name": "another"}),
    server("confirmEmail", SESSIONS, lambda me: {"token": "AAAAA-AAAAA"}, WRONG_CODE),
    server("requestEmailConfirmation", SESSIONS),
    server("requestEmailUpdate", FULL),
    server("updateEmail", FULL, lambda me: {"email": me.email}),
    server("requestPasswordReset", ANYONE, lambda me: {"email": "nobody@example.com"}),
    server("resetPassword", ANYONE, lambda me: {"token": "A", "password": "x" * 8}, WRONG_CODE),
    server("requestAccountDelete", FULL),
    server(
        "deleteAccount",
        ANYONE,
        lambda me: {"did": me.did, "password": "a guess", "token": "AAAAA-AAAAA"},
        WRONG_LOGIN,
    ),
    server("checkAccountStatus", SESSIONS | AGENT),
    server("activateAccount", FULL | AGENT, changes_status=True),
    server("deactivateAccount", FULL | TAKENDOWN | AGENT, changes_status=True),
    server("getAccountInviteCodes", FULL),
    server("createInviteCode", ADMIN),
    server("createInviteCodes", ADMIN),
    server("reserveSigningKey", ANYONE),
    server(
        "getServiceAuth",
        SESSIONS | TAKENDOWN | AGENT,
        # The one token that an account that is taken down may ask for, and a plain app may not.
        lambda me: {"aud": "did:web:example.com", "lxm": "com.atproto.server.createAccount"},
        but={"app password": "400 InvalidRequest This app password has insufficient access"},
    ),
]
