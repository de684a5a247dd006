import pytest

from pds.account_pages.history_wording import ACCOUNT_EVENTS, RECORD_EVENTS
from schema.codec import event_types
from schema.events.base import AccountEvent
from tests.support.mock_http import MockInternet
from tests.support.oauth import connect, published_app
from tests.support.visitor import Visitor

GET_SESSION = "com.atproto.server.getSession"
POST = {"text": "hello", "createdAt": "2026-01-01T00:00:00Z"}
# Events that the history leaves out. Any other needs its sentence in history_wording.py.
BOOKKEEPING = """
    account.announced account.deleted account.invite_quota_set agent.consented agent.enrolled
    authenticator.code_accepted blobs.expired blobs.purged blobs.removed email_code.spent
    identity.announced invite.used mail.abandoned mail.queued mail.sent oauth.code_redeemed
    oauth.refreshed passkey.used plc.operation_accepted plc.operation_published
    plc.operation_queued plc.operation_refused plc.update_requested plc.update_settled
    plc.update_signed repo.synced session.refreshed status.announced
"""


@pytest.fixture(scope="module")
def internet():
    with MockInternet() as internet:
        yield internet


@pytest.fixture(scope="module")
def server(start_module_server, internet):
    server = start_module_server(parts=internet.parts())
    yield server
    assert server.verify() == []


def history(visitor, query=""):
    return visitor.open(f"/account/history{query}")


def write(client, did, rkey):
    note = {"collection": "com.example.note", "rkey": rkey, "record": {"text": "hello"}}
    client.call("com.atproto.repo.createRecord", repo=did, **note)


def test_an_app_is_listed_by_its_address_and_can_be_disconnected(server, internet, user, visitor):
    app = published_app(server, internet, "app.example.com", client_name="<i>Bank\u202e</i>")
    app.sign_in(user.did)
    page = visitor.open("/account/access")
    assert "app.example.com Calls itself “<i>Bank</i>”" in page.text
    assert "Act for you across the network" in page.text
    assert app.get(GET_SESSION).is_success
    assert "app.example.com" not in page.press("Disconnect: app.example.com").text
    assert not app.get(GET_SESSION).is_success
    assert "Disconnected app.example.com" in history(visitor).text


def test_signing_out_everywhere_ends_every_kind_of_session(server, user, visitor):
    app, other_browser = connect(server, user), Visitor(server)
    other_browser.sign_in(user)
    page = visitor.open("/account/access").press("Sign out everywhere")
    assert "You are signed out everywhere." in page.text
    assert not user.get(GET_SESSION).is_success
    assert not app.get(GET_SESSION).is_success
    for browser in (visitor, other_browser):
        assert browser.open("/account").path == "/account/sign-in"


def test_history_tells_who_did_what_newest_first(server, internet, user, visitor):
    password = user.call("com.atproto.server.createAppPassword", name="<bot>")["password"]
    login = server.call("com.atproto.server.createSession", identifier=user.did, password=password)
    write(server.with_token(login["accessJwt"]), user.did, "by-bot")
    app = published_app(server, internet, "notes.example.com")
    app.sign_in(user.did)
    write(app, user.did, "by-app")
    user.create(POST, "app.bsky.feed.post")
    user.call("com.atproto.identity.updateHandle", handle="historian.test")

    entries = history(visitor).items
    expected = [
        ("Changed the handle to @historian.test", "an app with your main password"),
        ("Created a post app.bsky.feed.post/", "an app with your main password"),
        ("Created a record com.example.note/by-app", "notes.example.com"),
        ("Approved notes.example.com Know who you are", ""),
        ("Created a record com.example.note/by-bot", "app password “<bot>”"),
        ("Signed in to an app", "app password “<bot>”"),
        ("Made the app password “<bot>”", "an app with your main password"),
        ("Signed in with your password", "Firefox on Linux"),
        ("Signed in to an app", "an app with your main password"),
        (f"Created the account as @{user.handle}", ""),
    ]
    for entry, (what, who) in zip(entries, expected, strict=True):
        assert entry.startswith(what)
        assert entry.endswith(who)
    assert history(visitor, "?show=records").items == [entries[1], entries[2], entries[4]]
    assert len(history(visitor, "?show=account").items) == 7


def test_history_pages_neither_skip_nor_repeat(user, visitor, monkeypatch):
    monkeypatch.setattr("pds.account_pages.history.PAGE_SIZE", 3)
    for number in range(7):
        write(user, user.did, f"n{number}")
    page = history(visitor, "?show=records")
    seen = list(page.items)
    while "Older" in page.links:
        page = page.follow("Older")
        seen += page.items
    assert [entry.split()[3] for entry in seen] == [
        f"com.example.note/n{n}" for n in range(6, -1, -1)
    ]


def test_a_large_batch_is_summed_up(user, visitor):
    create = {"$type": "com.atproto.repo.applyWrites#create", "collection": "app.bsky.feed.post"}
    user.call("com.atproto.repo.applyWrites", repo=user.did, writes=[create | {"value": POST}] * 40)
    entry = history(visitor).items[0]
    assert entry.startswith("Created 40 posts")
    assert "and 35 more" in entry


@pytest.mark.parametrize("query", ["?before=x", "?before=-1", "?before=" + "9" * 30, "?show=%00"])
def test_a_mangled_address_still_shows_a_page(visitor, query):
    assert history(visitor, query).status == 200


def test_every_event_of_an_account_is_told_or_known_to_be_bookkeeping():
    told = {kind.NAME for kind in ACCOUNT_EVENTS + RECORD_EVENTS}
    names = {name for name, kind in event_types().items() if issubclass(kind, AccountEvent)}
    assert names - told == set(BOOKKEEPING.split())
