"""Where a call goes, and who may send it there."""

import gzip
import json

import pytest

from pds.config.env import Env
from pds.errors import OperatorError
from pds.identity.wiring import resolver
from pds.protocol.did_document import DidDocument
from pds.proxy.settings import ProxySettings
from tests.support.app_view import APP_VIEW, through, with_app_password
from tests.support.client import refusal, succeeded

SEARCH = "app.bsky.actor.searchActors"
LIST_CONVOS = "chat.bsky.convo.listConvos"
REPORT = "com.atproto.moderation.createReport"


def report_on(did):
    subject = {"$type": "com.atproto.admin.defs#repoRef", "did": did}
    return {"reasonType": "com.atproto.moderation.defs#reasonSpam", "subject": subject}


def test_the_app_view_gets_a_token_that_the_official_library_accepts(app_view, member):
    app_view.answer(SEARCH, json={"actors": []})
    assert member.query(SEARCH, q="a") == through(member, APP_VIEW).query(SEARCH) == {"actors": []}
    assert app_view.callers == [member.did, member.did]


def test_the_token_is_good_for_no_other_service_or_method(app_view, member):
    for wrong in ({"audience": "did:web:other.example.com"}, {"method": LIST_CONVOS}):
        app_view.answer(SEARCH, json={}, **wrong)
        assert refusal(member.get(SEARCH)) == (401, "BadJwt")


def test_the_header_finds_a_service_through_its_did(network, member):
    chat = network.stranger("chat.example.com", "bsky_chat")
    chat.answer(LIST_CONVOS, json={"convos": []})
    assert through(member, f"{chat.did}#bsky_chat").query(LIST_CONVOS) == {"convos": []}
    assert (chat.callers, network.app_view.requests) == ([member.did], [])


def test_a_document_chooses_the_host_but_not_the_path(network, member):
    odd = network.stranger("odd.example.com", "odd", endpoint="https://odd.example.com/else?x=")
    odd.answer(SEARCH, json={})
    through(member, f"{odd.did}#odd").query(SEARCH)
    assert odd.requests[-1].target == f"/xrpc/{SEARCH}"


def test_only_the_operator_can_name_a_private_address(start_server, mock_http):
    private, did = mock_http(), "did:web:private.example.com"
    server = start_server(PDS_BSKY_APP_VIEW_URL=private.url, PDS_BSKY_APP_VIEW_DID=did)

    async def resolve_did(did):
        return DidDocument(did, {"service": [{"id": "#other", "serviceEndpoint": private.url}]})

    resolver(server.app).resolve_did = resolve_did
    private.route("GET", f"/xrpc/{SEARCH}", json={})
    user = server.sign_up()
    assert refusal(through(user, f"{did}#other").get(SEARCH)) == (502, "UpstreamFailure")
    assert private.connections == 0
    assert user.query(SEARCH) == {}


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("#bsky_appview", "no did"),
        ("did:web:known.example.com", "no service id"),
        ("did:web:known.example.com#", "no service id"),
        ("did:web:known.example.com#a#b", "format"),
        ("did:web:known.example.com#a b", "format"),
        ("known.example.com#known", "not a valid DID"),
        ("did:plc:aaaaaaaaaaaaaaaaaaaaaaaa#known", "could not resolve proxy did"),
        ("did:other:method#known", "could not resolve proxy did"),
        ("did:web:known.example.com#unknown", "service url"),
    ],
)
def test_a_bad_header_is_refused_with_its_cause(network, member, header, cause):
    network.stranger("known.example.com", "known")
    response = through(member, header).get(SEARCH)
    assert refusal(response) == (400, "InvalidRequest")
    assert cause in response.json()["message"]


def test_without_a_session_nothing_is_sent_or_looked_up(network, app_view):
    unseen = network.stranger("unseen.example.com", "unseen")
    for client in (network.server, through(network.server, f"{unseen.did}#unseen")):
        assert refusal(client.get(SEARCH)) == (401, "AuthMissing")
        assert refusal(client.with_token("nonsense").get(SEARCH)) == (400, "InvalidToken")
    assert unseen.requests == app_view.requests == []


def test_local_methods_are_answered_here_whatever_the_header(app_view, member):
    written = through(member, APP_VIEW).call(
        "com.atproto.repo.createRecord", repo=member.did, collection="com.example.note", record={}
    )
    head = through(member, APP_VIEW).query("com.atproto.sync.getLatestCommit", did=member.did)
    assert head == written["commit"]
    assert app_view.requests == []


def test_a_moderators_search_goes_to_the_service_that_the_header_names(network, member):
    search = "com.atproto.admin.searchAccounts"
    ozone = network.stranger("ozone.example.com", "atproto_labeler")
    ozone.answer(search, json={"accounts": []})
    assert through(member, f"{ozone.did}#atproto_labeler").query(search) == {"accounts": []}
    assert member.get(search).is_client_error
    assert ozone.callers == [member.did]


@pytest.mark.parametrize(
    "method", ["com.atproto.server.getsession", "COM.atproto.identity.updateHandle"]
)
def test_account_methods_are_not_proxied_under_another_spelling(app_view, member, method):
    assert refusal(through(member, APP_VIEW).post(method)) == (400, "InvalidToken")
    assert app_view.requests == []


def test_chat_needs_a_privileged_app_password(app_view, member):
    plain = with_app_password(member, privileged=False)
    for method in (LIST_CONVOS, SEARCH):
        app_view.answer(method, json={})
    for method in (LIST_CONVOS, "Chat.Bsky.new.method", "com.atproto.server.createaccount"):
        assert refusal(plain.get(method)) == (400, "InvalidToken")
    assert app_view.requests == []
    assert plain.query(SEARCH) == with_app_password(member, privileged=True).query(LIST_CONVOS)


def test_ozone_methods_and_reports_go_to_the_moderation_service(network, member):
    network.moderation.answer("tools.ozone.moderation.queryStatuses", json={"subjectStatuses": []})
    network.moderation.answer(REPORT, json={"id": 1})
    report = report_on(member.did) | {"fieldFromTheFuture": True}
    member.query("tools.ozone.moderation.queryStatuses")
    assert member.call(REPORT, **report) == {"id": 1}
    assert network.moderation.requests[-1].json() == report
    assert (network.moderation.callers, network.app_view.requests) == ([member.did] * 2, [])


def test_a_compressed_report_arrives_readable(network, member):
    network.moderation.answer(REPORT, json={"id": 1})
    body = gzip.compress(json.dumps(report_on(member.did)).encode())
    headers = {"content-type": "application/json", "content-encoding": "gzip"}
    succeeded(member.request("POST", REPORT, content=body, headers=headers))
    [request] = network.moderation.requests
    assert request.json() == report_on(member.did)
    assert "content-encoding" not in request.headers


def test_a_report_can_go_to_a_labeler_that_the_client_names(network, member):
    labeler = network.stranger("labeler.example.com", "atproto_labeler")
    labeler.answer(REPORT, json={"id": 2})
    client = through(member, f"{labeler.did}#atproto_labeler")
    assert client.call(REPORT, **report_on(member.did)) == {"id": 2}


@pytest.mark.parametrize("change", [{"reasonType": 1}, {"subject": "text"}, {"subject": {}}])
def test_a_malformed_report_is_not_sent(network, member, change):
    assert refusal(member.post(REPORT, **report_on(member.did) | change)) == (400, "InvalidRequest")
    assert network.moderation.requests == []


def test_an_account_that_is_taken_down_can_only_appeal(network, member):
    network.moderation.answer(REPORT, json={"id": 3})
    subject = report_on(member.did)["subject"]
    network.server.admin.call(
        "com.atproto.admin.updateSubjectStatus", subject=subject, takedown={"applied": True}
    )
    session = network.server.call(
        "com.atproto.server.createSession",
        **{"identifier": member.did, "password": member.password, "allowTakendown": True},
    )
    appellant = member.with_token(session["accessJwt"])
    assert appellant.call(REPORT, **report_on(member.did)) == {"id": 3}
    assert refusal(appellant.get(SEARCH)) == (400, "InvalidToken")
    assert refusal(member.get(SEARCH))[0] in (400, 401)


def test_a_record_held_elsewhere_comes_from_the_app_view_without_credentials(network, member):
    unseen = network.stranger("ignored.example.com", "ignored")
    network.app_view.http.route("GET", "/xrpc/com.atproto.repo.getRecord", json={"value": {}})
    where = {"repo": "did:web:else.example.com", "collection": "com.example.note", "rkey": "a"}
    client = through(member, f"{unseen.did}#ignored")
    assert client.query("com.atproto.repo.getRecord", **where) == {"value": {}}
    [request] = network.app_view.requests
    assert "authorization" not in request.headers
    assert (request.query["repo"], unseen.requests) == ([where["repo"]], [])


def test_with_no_service_the_refusal_says_so(start_server):
    server = start_server()
    user = server.sign_up()
    for response in (server.get(SEARCH), user.get("app.bsky.feed.getTimeline")):
        assert refusal(response) == (400, "InvalidRequest")
        assert "No service configured" in response.json()["message"]


def test_reports_prefer_the_report_service(start_server, mock_http):
    moderation, reports = mock_http(), mock_http()
    reports.route("POST", f"/xrpc/{REPORT}", json={"id": 4})
    user = start_server(
        PDS_MOD_SERVICE_URL=moderation.url,
        PDS_MOD_SERVICE_DID="did:web:moderation.example.com",
        PDS_REPORT_SERVICE_URL=f'"{reports.url}/"',
        PDS_REPORT_SERVICE_DID="did:web:reports.example.com ",
    ).sign_up()
    assert succeeded(user.post(REPORT, **report_on(user.did))) == {"id": 4}


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"PDS_BSKY_APP_VIEW_URL": "https://example.com"}, "PDS_BSKY_APP_VIEW_DID"),
        ({"PDS_MOD_SERVICE_URL": "https://example.com", "PDS_MOD_SERVICE_DID": "x"}, "_DID"),
        ({"PDS_REPORT_SERVICE_URL": "example.com"}, "PDS_REPORT_SERVICE_URL"),
        ({"PDS_BSKY_APP_VIEW_CDN_URL_PATTERN": "https://example.com/%s"}, "PATTERN"),
        ({"PDS_PROXY_BODY_TIMEOUT": "0"}, "PDS_PROXY_BODY_TIMEOUT"),
    ],
)
def test_a_bad_setting_is_named(settings, named):
    with pytest.raises(OperatorError, match=named):
        ProxySettings.from_env(Env(settings))
