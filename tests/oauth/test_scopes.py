import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pds.oauth.scopes import Permissions, ScopeMissing
from pds.oauth.scopes.grammar import IncludeScope, parse_scope
from pds.oauth.scopes.sets import expand_scope, read_permission_set
from pds.oauth.scopes.wording import describe
from pds.protocol.errors import ProtocolError

VIEW = "did:web:view.example.com#bsky_appview"
VIEW_IN_SCOPE = VIEW.replace("#", "%23")
POST = "app.bsky.feed.post"
TIMELINE = "app.bsky.feed.getTimeline"

QUESTIONS = {
    "create post": lambda p: p.allows_repo(POST, "create"),
    "delete post": lambda p: p.allows_repo(POST, "delete"),
    "create note": lambda p: p.allows_repo("com.example.note", "create"),
    "timeline": lambda p: p.allows_rpc(TIMELINE, VIEW),
    "timeline elsewhere": lambda p: p.allows_rpc(TIMELINE, "did:web:other.example.com#view"),
    "chat": lambda p: p.allows_rpc("chat.bsky.convo.getLog", "did:web:chat.example.com#chat"),
    "png": lambda p: p.allows_blob("Image/PNG; x=y"),
    "mp4": lambda p: p.allows_blob("video/mp4"),
    "read email": lambda p: p.allows_account("email", "read"),
    "manage email": lambda p: p.allows_account("email", "manage"),
    "import": lambda p: p.allows_account("repo", "manage"),
    "handle": lambda p: p.allows_identity("handle"),
    "plc": lambda p: p.allows_identity("*"),
}


def allowed(scope):
    return {name for name, ask in QUESTIONS.items() if ask(Permissions.parse(scope))}


@pytest.mark.parametrize(
    ("scope", "expected"),
    [
        ("atproto", ""),
        (
            "transition:generic",
            "create post,delete post,create note,timeline,timeline elsewhere,png,mp4",
        ),
        ("transition:chat.bsky", "chat"),
        ("transition:email", "read email"),
        (f"repo:{POST}", "create post,delete post"),
        (f"repo:{POST}?action=create", "create post"),
        ("repo:*?action=create&action=update", "create post,create note"),
        (f"repo?collection={POST}&collection=com.example.note&action=delete", "delete post"),
        (f"rpc:{TIMELINE}?aud={VIEW_IN_SCOPE}", "timeline"),
        (f"rpc:{TIMELINE}?aud={VIEW}", "timeline"),
        (f"rpc:{TIMELINE}?aud=*", "timeline,timeline elsewhere"),
        (f"rpc:*?aud={VIEW_IN_SCOPE}", "timeline"),
        ("blob:*/*", "png,mp4"),
        ("blob:image/*", "png"),
        ("blob?accept=IMAGE/png&accept=text/html", "png"),
        ("account:email", "read email"),
        ("account:email?action=manage", "read email,manage email"),
        ("account:repo", ""),
        ("account:repo?action=manage", "import"),
        ("identity:handle", "handle"),
        ("identity:*", "handle,plc"),
        ("include:app.bsky.authFull", ""),
        (f"transition:email  repo:{POST}?action=delete what:ever", "read email,delete post"),
    ],
)
def test_a_scope_allows_exactly(scope, expected):
    assert allowed(scope) == set(filter(None, expected.split(",")))


def test_the_generic_scope_does_not_reach_chat_by_a_change_of_case():
    assert not Permissions.parse("transition:generic").allows_rpc("Chat.Bsky.convo.getLog", VIEW)


@pytest.mark.parametrize(
    "value",
    [
        "repo",
        "repo:",
        "repo:app.bsky.*",
        "repo:*?action=read",
        "repo:*?action=",
        "repo:*?limit=1",
        f"repo:*?collection={POST}",
        "Repo:*",
        "rpc:*?aud=*",
        f"rpc?lxm=*&lxm={TIMELINE}&aud=*",
        f"rpc:{TIMELINE}",
        f"rpc:{TIMELINE}?aud=did:web:view.example.com",
        f"rpc:{TIMELINE}?aud=*&aud=*",
        "blob:*",
        "blob:*/png",
        "account:*",
        "account:email?action=write",
        "identity:keys",
        "include:*",
        "include:app.bsky.authFull?aud=*",
        "transition:everything",
    ],
)
def test_a_value_not_understood_in_full_is_dropped(value):
    assert parse_scope(value) is None


@pytest.mark.parametrize(
    ("require", "needed"),
    [
        (lambda p: p.require_repo(POST, "create"), f"repo:{POST}?action=create"),
        (lambda p: p.require_rpc(TIMELINE, VIEW), f"rpc:{TIMELINE}?aud={VIEW_IN_SCOPE}"),
        (lambda p: p.require_blob("image/svg+xml"), "blob:image/svg+xml"),
        (lambda p: p.require_account("repo", "manage"), "account:repo?action=manage"),
        (lambda p: p.require_identity("*"), "identity:*"),
    ],
)
def test_a_refusal_names_a_scope_that_would_do(require, needed):
    with pytest.raises(ScopeMissing) as refusal:
        require(Permissions.parse("atproto"))
    assert refusal.value.message == f'Missing required scope "{needed}"'
    require(Permissions.parse(needed))


def permission_set(*entries, **main):
    permissions = [{"type": "permission", **entry} for entry in entries]
    main = {"type": "permission-set", "permissions": permissions, **main}
    return read_permission_set("app.bsky.auth", {"id": "app.bsky.auth", "defs": {"main": main}})


def expanded(scope, *entries):
    return expand_scope(scope, {"app.bsky.auth": permission_set(*entries)})


def test_a_set_expands_in_place_and_passes_its_audience_on():
    assert expanded(
        f"atproto include:app.bsky.auth?aud={VIEW_IN_SCOPE} blob:image/*",
        {"resource": "repo", "collection": [POST], "action": ["create"]},
        {"resource": "rpc", "lxm": [TIMELINE], "inheritAud": True},
        {"resource": "rpc", "lxm": ["app.bsky.video.getLimits"], "aud": "*"},
    ).split() == [
        "atproto",
        f"repo:{POST}?action=create",
        f"rpc:{TIMELINE}?aud={VIEW_IN_SCOPE}",
        "rpc:app.bsky.video.getLimits?aud=*",
        "blob:image/*",
    ]


@pytest.mark.parametrize(
    "entry",
    [
        {"resource": "repo", "collection": ["*"]},
        {"resource": "repo", "collection": [POST, "com.example.note"]},
        {"resource": "repo", "collection": ["app.bskyx.feed.post"]},
        {"resource": "repo", "collection": POST},
        {"resource": "repo", "collection": [POST], "action": []},
        {"resource": "repo", "collection": [POST], "unless": ["tuesday"]},
        {"resource": "rpc", "lxm": [TIMELINE], "aud": VIEW},
        {"resource": "rpc", "lxm": [TIMELINE], "aud": "*", "inheritAud": True},
        {"resource": "rpc", "lxm": [TIMELINE], "inheritAud": True},
        {"resource": "blob", "accept": ["*/*"]},
        {"resource": "identity", "attr": ["*"]},
    ],
)
def test_a_set_entry_that_reaches_too_far_or_is_unclear_is_skipped(entry):
    assert expanded("atproto include:app.bsky.auth", entry) == "atproto"


@pytest.mark.parametrize(
    "document",
    [
        None,
        {"id": "app.bsky.auth", "defs": {"main": {"type": "record"}}},
        {"id": "app.bsky.other", "defs": {"main": {"type": "permission-set", "permissions": []}}},
    ],
)
def test_another_kind_of_document_is_not_a_set(document):
    with pytest.raises(ProtocolError, match="not a permission set"):
        read_permission_set("app.bsky.auth", document)


def test_scopes_are_put_in_plain_words():
    scope = f"atproto repo:{POST}?action=create&action=delete blob:image/* identity:handle"
    assert [(a.summary, a.sensitive) for a in describe(scope)] == [
        ("Know who you are", False),
        ("Create and delete Bluesky posts", False),
        ("Upload images", False),
        ("Change your handle", True),
    ]


def test_a_set_is_described_by_what_it_grants_and_not_only_by_its_title():
    found = permission_set({"resource": "repo", "collection": [POST]}, title="Only reads")
    [ability] = describe("include:app.bsky.auth", {"app.bsky.auth": found})
    assert ability.summary == "Only reads"
    assert "bsky.app" in ability.detail
    assert [p.summary for p in ability.parts] == ["Create, change and delete Bluesky posts"]


WORDS = [POST, TIMELINE, VIEW, VIEW_IN_SCOPE, "*", "*/*", "image/svg+xml", "create", "manage"]
WORDS += ["email", "status", "repo", "handle", "did:web:localhost%253A80%23a", "%", "%00"]
words = st.sampled_from(WORDS) | st.text(max_size=5)
names = st.sampled_from(["collection", "action", "lxm", "aud", "accept", "attr", "nsid"])
near_scopes = st.builds(
    lambda resource, positional, pairs: (
        f"{resource}{positional}?" + "&".join(f"{name}={word}" for name, word in pairs)
    ),
    st.sampled_from(["repo", "rpc", "blob", "account", "identity", "include"]),
    st.just("") | words.map(":{}".format),
    st.lists(st.tuples(names, words), max_size=2),
)


@settings(max_examples=400, derandomize=True, deadline=None)
@given(near_scopes | st.text())
def test_any_text_is_dropped_or_survives_formatting_and_has_words(value):
    if (scope := parse_scope(value)) is not None:
        assert parse_scope(str(scope)) == scope
        assert describe(str(scope))[0].summary


fields = st.none() | st.booleans() | words | st.lists(words | st.integers(), max_size=2)


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.sampled_from(["repo", "rpc"]), st.dictionaries(names | st.just("inheritAud"), fields))
def test_no_set_reaches_outside_its_namespace(resource, entry):
    scopes = permission_set({"resource": resource, **entry}).scopes(
        IncludeScope("app.bsky.auth", VIEW)
    )
    assert allowed(" ".join(map(str, scopes))) <= {
        "create post",
        "delete post",
        "timeline",
        "timeline elsewhere",
    }
