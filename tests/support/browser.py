"""Headless Chromium, driven by Playwright. Tests that use it skip where it is not installed.

Set TEST_SCREENSHOTS to a folder to keep a picture of every page that `check_layout` sees.
"""

import os
import shutil
from pathlib import Path

import pytest

CHROMIUM_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-proxy-server",
    # Whatever a page links to, the browser stays on this machine.
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1, EXCLUDE ::1",
]
PHONE = {"width": 360, "height": 740}
DESKTOP = {"width": 1200, "height": 800}


def chromium_path():
    for name in ("chromium", "chromium-browser", "google-chrome"):
        if found := shutil.which(name):
            return found
    pytest.skip("no chromium on PATH (on Debian: apt-get install chromium)")


@pytest.fixture(scope="module")
def browser():
    """One for each test module: Playwright keeps an asyncio loop running while it is open."""
    path = chromium_path()
    sync_api = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    with sync_api.sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=path, args=CHROMIUM_FLAGS)
        yield chromium
        chromium.close()


@pytest.fixture
def page(browser):
    """A tab with no cookies. A script error or a breach of the CSP fails the test."""
    context = browser.new_context(viewport=DESKTOP)
    context.set_default_timeout(45_000)
    tab = context.new_page()
    faults = []

    def note(message):
        if "Content Security Policy" in message.text:
            faults.append(message.text)

    tab.on("console", note)
    tab.on("pageerror", lambda error: faults.append(str(error)))
    yield tab
    context.close()
    assert not faults


class VirtualAuthenticator:
    """A platform authenticator whose user always agrees."""

    def __init__(self, page):
        self._devtools = page.context.new_cdp_session(page)
        self._devtools.send("WebAuthn.enable")
        options = {
            "protocol": "ctap2",
            "transport": "internal",
            "hasResidentKey": True,
            "hasUserVerification": True,
            "isUserVerified": True,
        }
        self._id = self._devtools.send("WebAuthn.addVirtualAuthenticator", {"options": options})

    def credentials(self):
        return self._devtools.send("WebAuthn.getCredentials", self._id)["credentials"]


@pytest.fixture
def authenticator(page):
    return VirtualAuthenticator(page)


def check_layout(page, name):
    """The page fits a phone, has one heading, and labels every field."""
    page.wait_for_load_state()
    page.set_viewport_size(PHONE)
    found = page.evaluate(
        """() => ({
            overflow: document.documentElement.scrollWidth - document.documentElement.clientWidth,
            headings: document.querySelectorAll("h1").length,
            unlabelled: [...document.querySelectorAll("input:not([type=hidden], [hidden]), select")]
                .filter((field) => !field.labels.length).map((field) => field.name),
        })"""
    )
    if folder := os.environ.get("TEST_SCREENSHOTS"):
        for size_name, size in (("phone", PHONE), ("desktop", DESKTOP)):
            page.set_viewport_size(size)
            for scheme in ("dark", "light"):
                page.emulate_media(color_scheme=scheme)
                path = Path(folder, f"{name}-{size_name}-{scheme}.png")
                page.screenshot(path=path, full_page=True, caret="initial")
    page.set_viewport_size(DESKTOP)
    assert found == {"overflow": 0, "headings": 1, "unlabelled": []}, name
