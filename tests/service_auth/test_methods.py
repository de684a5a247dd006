import jwt
import pytest

from pds.protocol.keys import PrivateKey
from pds.service_auth.tokens import sign_service_token
from tests.migration.traveller import CREATE_ACCOUNT, Traveller
from tests.support.blobs import download, send_blob, upload
from tests.support.client import User, refusal

GET = "com.atproto.server.getServiceAuth"
UPLOAD = "com.atproto.repo.uploadBlob"
ACCOUNT_INFO = "com.atproto.admin.getAccountInfo"
HERE, ELSEWHERE = "did:web:localhost", "did:web:video.example.com"


def claims_of(client, **params):
    token = client.query(GET, **{"aud": ELSEWHERE} | params)["token"]
    return jwt.decode(token, options={"verify_signature": False})


def sign_in(server, user, password, **fields):
    fields |= {"identifier": user.did, "password": password}
    return User(server, server.call("com.atproto.server.createSession", **fields))


def test_the_claims_are_those_asked_for(server, user):
    plain = claims_of(user)
    assert (plain["iss"], plain["aud"], plain["exp"] - plain["iat"]) == (user.did, ELSEWHERE, 60)
    assert "lxm" not in plain
    asked = {"aud": f"{ELSEWHERE}#video", "lxm": UPLOAD, "exp": plain["iat"] + 3500}
    claims = claims_of(user, **asked)
    assert claims.items() >= asked.items()
    assert claims["jti"] != plain["jti"]


@pytest.mark.parametrize(
    ("params", "error"),
    [
        ({"exp": -100, "lxm": UPLOAD}, "BadExpiration"),
        ({"exp": 4000, "lxm": UPLOAD}, "BadExpiration"),
        ({"exp": 10**400, "lxm": UPLOAD}, "BadExpiration"),
        ({"exp": 400}, "BadExpiration"),
        ({"aud": "video.example.com"}, "InvalidRequest"),
        ({"aud": f"{ELSEWHERE}#"}, "InvalidRequest"),
        ({"lxm": "com.atproto.server.createAppPassword"}, "InvalidRequest"),
        ({"lxm": "com.atproto.server.CREATEAPPPASSWORD"}, "InvalidRequest"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_refusals(server, user, params, error):
    if "exp" in params:
        params = params | {"exp": int(server.clock.now().timestamp()) + params["exp"]}
    assert refusal(user.get(GET, **{"aud": ELSEWHERE} | params)) == (400, error)


@pytest.mark.parametrize("privileged", [False, True])
def test_chat_and_moving_need_a_privileged_app_password(server, user, privileged):
    made = user.call("com.atproto.server.createAppPassword", name="app", privileged=privileged)
    app = sign_in(server, user, made["password"])
    assert claims_of(app, lxm=UPLOAD)["lxm"] == UPLOAD
    for method in ("chat.bsky.convo.sendMessage", CREATE_ACCOUNT):
        assert app.get(GET, aud=ELSEWHERE, lxm=method).status_code == (200 if privileged else 400)


def test_a_taken_down_account_may_only_leave(server, user):
    token = user.query(GET, aud=HERE, lxm=UPLOAD)["token"]
    subject = {"$type": "com.atproto.admin.defs#repoRef", "did": user.did}
    server.admin.call(
        "com.atproto.admin.updateSubjectStatus", subject=subject, takedown={"applied": True}
    )
    leaver = sign_in(server, user, user.password, allowTakendown=True)
    assert claims_of(leaver, lxm=CREATE_ACCOUNT)["iss"] == user.did
    assert refusal(leaver.get(GET, aud=ELSEWHERE, lxm=UPLOAD)) == (400, "InvalidToken")
    assert refusal(send_blob(server.with_token(token), b"video")) == (401, "AccountTakedown")


def test_another_service_uploads_with_the_users_token(server, user):
    def bearer(method, audience=HERE):
        return server.with_token(user.query(GET, aud=audience, lxm=method)["token"])

    blob = upload(bearer(UPLOAD), b"transcoded", "video/mp4")
    user.create({"video": blob})
    assert download(server, user.did, blob).content == b"transcoded"
    assert refusal(send_blob(bearer(UPLOAD, ELSEWHERE), b"x")) == (401, "BadJwtAudience")
    assert send_blob(Traveller(server).with_service_token(UPLOAD), b"x").status_code == 401

    method = "com.atproto.repo.createRecord"
    response = bearer(method).post(method, repo=user.did, collection="a.b.c", record={})
    assert refusal(response) == (400, "InvalidToken")
    assert refusal(bearer(ACCOUNT_INFO).get(ACCOUNT_INFO, did=user.did)) == (401, "UntrustedIss")


def test_the_moderation_service_moderates_and_no_more(start_server, mock_http):
    server = start_server()
    moderator, label_key = Traveller(server), PrivateKey.generate()
    keys = {"atproto": moderator.key, "atproto_label": label_key}
    methods = {name: key.public_key.did_key for name, key in keys.items()}
    moderator.publish(moderator.next_operation(verificationMethods=methods))
    server.restart(PDS_MOD_SERVICE_URL=mock_http().url, PDS_MOD_SERVICE_DID=moderator.did)
    user = server.sign_up()
    blob = upload(user, b"evidence")
    user.create({"file": blob})
    user.call("com.atproto.server.deactivateAccount")

    def labeler(method, key=label_key):
        issuer, now = f"{moderator.did}#atproto_labeler", server.clock.now()
        return server.with_token(
            sign_service_token(key, issuer=issuer, audience=HERE, method=method, now=now)
        )

    for client in (moderator.with_service_token(ACCOUNT_INFO), labeler(ACCOUNT_INFO)):
        assert client.query(ACCOUNT_INFO, did=user.did)["email"] == user.email
    assert download(labeler("com.atproto.sync.getBlob"), user.did, blob).content == b"evidence"
    wrong_key = labeler(ACCOUNT_INFO, moderator.key)
    assert refusal(wrong_key.get(ACCOUNT_INFO, did=user.did)) == (401, "BadJwtSignature")
    assert refusal(send_blob(labeler(UPLOAD), b"x")) == (401, "BadJwtIss")
    method = "com.atproto.admin.deleteAccount"
    assert labeler(method).post(method, did=user.did).is_client_error
    assert user.query("com.atproto.server.getSession")["did"] == user.did
