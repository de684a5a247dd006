from tests.access.table import ADMIN, MODERATORS, Row


def admin(name, *fields, **options):
    return Row(f"com.atproto.admin.{name}", *fields, **options)


def about(field, **others):
    return lambda me: {field: me.bystander, **others}


def itself(me):
    return {"did": me.did}


ROWS = [
    admin("getAccountInfo", MODERATORS, itself, deleted="400 NotFound"),
    admin("getAccountInfos", MODERATORS, about("dids")),
    admin("searchAccounts", MODERATORS),
    admin("getSubjectStatus", MODERATORS, itself, deleted="400 NotFound"),
    admin(
        "updateSubjectStatus",
        MODERATORS,
        lambda me: {"subject": {"$type": "com.atproto.admin.defs#repoRef", "did": me.bystander}},
    ),
    admin("sendEmail", MODERATORS, about("recipientDid", content="Hi", senderDid="did:web:a.test")),
    admin("getInviteCodes", MODERATORS),
    admin("disableInviteCodes", MODERATORS),
    admin("disableAccountInvites", MODERATORS, about("account")),
    admin("enableAccountInvites", MODERATORS, about("account")),
    admin("updateAccountEmail", ADMIN, about("account", email="other@example.com")),
    admin("updateAccountHandle", ADMIN, about("did", handle="other.test")),
    admin("updateAccountPassword", ADMIN, about("did", password="another password")),
    admin(
        "updateAccountSigningKey",
        ADMIN,
        about("did", signingKey="did:key:zUnreserved"),
        "400 InvalidRequest signingKey must come from",
    ),
    admin("deleteAccount", ADMIN, lambda me: {"did": me.long_gone}),
]
