"""A browser without the browser: it keeps cookies, follows redirects and fills in forms.

page = Visitor(server).open("/account/sign-in").press("Sign in", identifier=..., password=...)
assert page.path == "/account" and "@alice.test" in page.text
"""

import json
import ssl
from dataclasses import dataclass, field
from html.parser import HTMLParser

import httpx
import pytest

FIREFOX = "Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0"

_NO_CERTIFICATES = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)


@dataclass
class Form:
    attributes: dict
    fields: dict = field(default_factory=dict)
    names: set = field(default_factory=set)
    buttons: dict = field(default_factory=dict)  # Each label, with what pressing it adds.

    @property
    def passkey_options(self):
        return json.loads(self.attributes["data-options"])


class Page(HTMLParser):
    def __init__(self, visitor, response):
        super().__init__()
        self.visitor = visitor
        self.response = response
        self.status = response.status_code
        self.path = response.url.raw_path.decode()
        self.forms = []
        self.links = {}
        self.items = []  # The text of each list item.
        self._words = []
        self._open = {}
        self.feed(response.text if "html" in response.headers.get("content-type", "") else "")
        self.text = " ".join("".join(self._words).split())

    def form(self, label):
        """The first form with a button of this text or aria-label."""
        found = [form for form in self.forms if label in form.buttons]
        assert found, f"no {label!r} button at {self.path}: {self.text}"
        return found[0]

    def press(self, label, /, **typed):
        form = self.form(label)
        assert typed.keys() <= form.names, f"the form has only {form.names}"
        data = form.fields | form.buttons[label] | typed
        return self.visitor.post(form.attributes.get("action") or self.path, data)

    def follow(self, label):
        assert label in self.links, f"no {label!r} link at {self.path}: {self.text}"
        return self.visitor.open(self.links[label])

    def handle_starttag(self, tag, attrs):
        given = dict(attrs)
        if tag == "form":
            self.forms.append(Form(given))
        elif tag == "input" and "name" in given:
            self.forms[-1].names.add(given["name"])
            if given.get("type") not in ("checkbox", "radio") or "checked" in given:
                self.forms[-1].fields[given["name"]] = given.get("value", "")
        elif tag in ("a", "button", "li"):
            self._open[tag] = (given, len(self._words))
        elif tag == "small":
            self._words.append(" ")

    def handle_endtag(self, tag):
        if tag in ("li", "small", "p"):
            self._words.append(" ")
        if tag not in self._open:
            return
        given, start = self._open.pop(tag)
        text = " ".join("".join(self._words[start:]).split())
        if tag == "li":
            self.items.append(text)
            return
        for label in (text, given.get("aria-label")):
            if tag == "a":
                self.links.setdefault(label, given["href"])
            else:
                adds = {given["name"]: given.get("value", "")} if "name" in given else {}
                self.forms[-1].buttons[label] = adds

    def handle_data(self, data):
        self._words.append(data)


class Visitor:
    """It follows redirects only within the server; any other is returned as the page."""

    def __init__(self, server, user_agent=FIREFOX):
        self.http = httpx.Client(
            base_url=server.url,
            headers={"user-agent": user_agent, "connection": "close"},
            timeout=60,
            trust_env=False,
            verify=_NO_CERTIFICATES,
        )

    def open(self, path):
        return self._arrive(self.http.get(path))

    def post(self, path, data, **options):
        return self._arrive(self.http.post(path, data=data, **options))

    def sign_in(self, user, path="/account/sign-in"):
        return self.open(path).press("Sign in", identifier=user.handle, password=user.password)

    def _arrive(self, response):
        for _ in range(10):
            following = response.next_request
            if following is None or following.url.netloc != self.http.base_url.netloc:
                return Page(self, response)
            response = self.http.send(following)
        raise AssertionError(f"endless redirects at {response.url}")


@pytest.fixture
def visitor(server, user):
    """Signed in as `user`."""
    visitor = Visitor(server)
    assert visitor.sign_in(user).path == "/account"
    return visitor
