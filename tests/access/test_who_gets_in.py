"""Every method, called with every kind of credential, for an account of every status."""

import pkgutil
from importlib import import_module

import pytest

from tests.access import rows
from tests.access.table import ANYONE, PASSWORDS, STATUSES, WORTHLESS
from tests.support.mock_http import MockServer

AREAS = {
    module.name: import_module(f"{rows.__name__}.{module.name}").ROWS
    for module in pkgutil.iter_modules(rows.__path__)
}
NO_RECORD = {"error": "RecordNotFound", "message": "The AppView has no such record"}
TURNED_AWAY = (
    "400 InvalidToken",
    "400 ExpiredToken",
    "401 AuthMissing",
    "401 AuthenticationRequired",
    "401 AccountTakedown",
    "401 AccountNotFound",
    "401 BadJwt",
    "401 UntrustedIss",
    "401 invalid_token",
    "403 Forbidden",
)


@pytest.fixture(scope="module", params=STATUSES)
def cast(request, start_module_server):
    from tests.access.cast import Cast

    # The grace lets one refresh token serve many calls.
    server = start_module_server(PDS_REFRESH_GRACE_SECONDS="3600")
    with MockServer() as other_services:
        other_services.route("*", "/xrpc/*", json={})
        other_services.route("GET", "/xrpc/com.atproto.repo.getRecord", status=400, json=NO_RECORD)
        yield Cast(server, other_services.url, request.param)
    assert server.verify() == []
    server.stop()


def ask(cast, row, kind):
    method = cast.server.app.xrpc.methods.get(row.nsid)
    verb = method.verbs[0] if method else "GET"
    client, inputs = cast.client(kind, row.nsid), row.inputs(cast.holder(kind))
    if verb == "WEBSOCKET":
        return subscribe_as(cast.server, client)
    how = "params" if verb == "GET" else "content" if isinstance(inputs, bytes) else "json"
    response = client.request(verb, row.nsid, **{how: inputs})
    if response.is_success:
        return str(response.status_code)
    return "{} {error} {message}".format(response.status_code, **response.json())


def subscribe_as(server, client):
    from tests.support.firehose import subscribe

    with subscribe(server, 0, additional_headers=client.headers) as subscriber:
        return "200" if "seq" in subscriber.next() else "an error frame"


def refusal_for(row, kind, status):
    """Clients act on the name of these refusals; for the rest, any will do."""
    if kind == "none":
        return ("401 AuthMissing",)
    if kind == "expired" and not row.outlives_account:
        return ("400 ExpiredToken",)
    if kind in PASSWORDS & row.admits:
        return ("401 AccountTakedown",) if status == "takendown" else ("400 InvalidToken",)
    return TURNED_AWAY


@pytest.mark.timeout(600)
@pytest.mark.parametrize("area", AREAS)
def test_each_method_admits_exactly_whom_the_table_says(cast, area):
    kinds = ANYONE if cast.status == "active" else ANYONE - WORTHLESS  # These name no account.
    wrong = []
    for row in AREAS[area]:
        for kind in sorted(kinds):
            expected, answer = row.answer_to(kind, cast.status), ask(cast, row, kind)
            if expected is None:
                refused = answer.startswith(refusal_for(row, kind, cast.status))
                is_right = refused and not answer.startswith(row.answers)
            else:
                is_right = answer.startswith(expected)
            if not is_right:
                wrong.append(f"{row.nsid} with {kind}: {answer}, not {expected or 'its refusal'}")
            if row.changes_status and answer == "200":
                cast.apply_status()
    assert not wrong, "\n".join(wrong)


def test_every_method_has_a_row(cast):
    listed = {row.nsid for area in AREAS.values() for row in area}
    assert set(cast.server.app.xrpc.methods) - listed == set()
    assert listed - set(cast.server.app.xrpc.methods) == {"com.example.proxied"}
