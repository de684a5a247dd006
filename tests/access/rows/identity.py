from tests.access.table import ANYONE, FULL, OAUTH, SESSIONS, TAKENDOWN, Row

NO_HANDLE = dict.fromkeys(("deactivated", "takendown", "deleted"), "400 HandleNotFound")


def identity(name, *fields, **options):
    return Row(f"com.atproto.identity.{name}", *fields, **options)


ROWS = [
    identity("resolveHandle", ANYONE, lambda me: {"handle": me.handle}, **NO_HANDLE),
    identity("resolveDid", ANYONE, lambda me: {"did": me.did}),
    identity("resolveIdentity", ANYONE, lambda me: {"identifier": me.did}),
    identity("refreshIdentity", ANYONE, lambda me: {"identifier": me.did}),
    identity("updateHandle", SESSIONS, lambda me: {"handle": me.handle}),
    identity("getRecommendedDidCredentials", SESSIONS),
    identity("submitPlcOperation", SESSIONS, lambda me: {"operation": {}}, "400 InvalidRequest"),
    identity(
        "signPlcOperation",
        FULL | OAUTH | TAKENDOWN,
        lambda me: {"token": "AAAAA-AAAAA"},
        "400 InvalidToken Token is invalid",
    ),
    identity("requestPlcOperationSignature", FULL | OAUTH | TAKENDOWN),
    Row("com.atproto.temp.checkHandleAvailability", ANYONE, lambda me: {"handle": me.handle}),
]
