"""Methods for which an account's key must not sign on just anyone's request.

Names are compared without case, since the service that receives the token may ignore it.
"""

_PROTECTED = frozenset(
    f"com.atproto.{name}".lower()
    for name in (
        "admin.sendEmail",
        "identity.requestPlcOperationSignature",
        "identity.signPlcOperation",
        "identity.updateHandle",
        "server.activateAccount",
        "server.confirmEmail",
        "server.createAppPassword",
        "server.deactivateAccount",
        "server.getAccountInviteCodes",
        "server.getSession",
        "server.listAppPasswords",
        "server.requestAccountDelete",
        "server.requestEmailConfirmation",
        "server.requestEmailUpdate",
        "server.revokeAppPassword",
        "server.updateEmail",
    )
)


def is_protected(method: str) -> bool:
    """It manages the account, so it is only ever called directly."""
    return method.lower() in _PROTECTED


def is_privileged(method: str) -> bool:
    """It is out of a plain app password's reach."""
    name = method.lower()
    return name.startswith("chat.bsky.") or name == "com.atproto.server.createaccount"
