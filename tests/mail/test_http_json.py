import pytest

from pds.mail.delivery import Mail, MailFailure
from tests.mail.sending import failed_step, send, steps_of

MAIL = Mail(to="alice@example.com", subject="Hello", text="Your code")


def settings(provider, flavor="generic"):
    return {
        "PDS_EMAIL_BACKEND": "http-json",
        "PDS_EMAIL_HTTP_URL": f"{provider.url}/email",
        "PDS_EMAIL_HTTP_TOKEN": "the-token",
        "PDS_EMAIL_HTTP_FLAVOR": flavor,
        "PDS_EMAIL_FROM": "My PDS <pds@example.com>",
        "PDS_EMAIL_REPLY_TO": "help@example.com",
    }


async def test_the_generic_shape_uses_a_bearer_token(mock_http):
    provider = mock_http()
    provider.route("POST", "/email", status=202)
    await send(settings(provider), MAIL)
    [request] = provider.requests
    assert request.headers["authorization"] == "Bearer the-token"
    assert request.json() == {
        "from": "My PDS <pds@example.com>",
        "to": "alice@example.com",
        "subject": "Hello",
        "text": "Your code",
        "replyTo": "help@example.com",
    }


async def test_postmark_gets_its_own_header_and_field_names(mock_http):
    provider = mock_http()
    provider.route("POST", "/email", json={"ErrorCode": 0, "Message": "OK"})
    await send(settings(provider, "postmark"), MAIL)
    [request] = provider.requests
    assert request.headers["x-postmark-server-token"] == "the-token"
    assert request.headers["accept"] == "application/json"
    assert request.json() == {
        "From": "My PDS <pds@example.com>",
        "To": "alice@example.com",
        "Subject": "Hello",
        "TextBody": "Your code",
        "ReplyTo": "help@example.com",
    }


@pytest.mark.parametrize(
    ("response", "step", "permanent"),
    [
        ({"hang_up": True}, "connect", False),
        ({"status": 401, "json": {"ErrorCode": 10}}, "authenticate", False),
        ({"status": 422, "json": {"ErrorCode": 400}}, "message", False),
        ({"status": 422, "json": {"ErrorCode": 406}}, "recipient", True),
        ({"status": 200, "json": {"ErrorCode": 405}}, "message", False),
        ({"status": 503, "body": "<h1>Down</h1>"}, "message", False),
    ],
)
async def test_a_failure_names_its_step(mock_http, response, step, permanent):
    provider = mock_http()
    provider.route("POST", "/email", **response)
    with pytest.raises(MailFailure) as failure:
        await send(settings(provider, "postmark"), MAIL)
    assert (failure.value.step, failure.value.permanent) == (step, permanent)


async def test_a_providers_words_cannot_steer_the_terminal(mock_http):
    provider = mock_http()
    provider.route("POST", "/email", status=400, body="bad\x1b[2J\nsender")
    failed = await failed_step(settings(provider))
    assert failed.detail == "the provider answered 400 bad [2J sender"


async def test_a_probe_sends_no_mail(mock_http):
    provider = mock_http()
    [step] = await steps_of(settings(provider), recipient=None)
    assert step.ok
    assert [request.method for request in provider.requests] == ["HEAD"]
