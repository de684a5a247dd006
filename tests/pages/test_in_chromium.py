"""The flows that need a real browser, and a look at the layout of every page on the way."""

import zipfile

import pyotp
import pytest

from tests.second_factor.enrolment import RECOVERY_CODE, Phone
from tests.support.browser import check_layout
from tests.support.mailbox import emailed_code
from tests.support.mock_http import Response
from tests.support.oauth import connect
from tests.support.server import PASSWORD


@pytest.fixture(scope="module")
def server(browser, start_module_server):
    return start_module_server(
        PDS_SERVICE_NAME="Harbour",
        PDS_TERMS_OF_SERVICE_URL="https://example.com/terms",
        PDS_PRIVACY_POLICY_URL="https://example.com/privacy",
        PDS_CONTACT_EMAIL_ADDRESS="help@example.com",
    )


def press(page, name):
    with page.expect_navigation():
        page.get_by_role("button", name=name).first.click()


def type_password(page, server, user):
    """By keyboard alone."""
    page.goto(f"{server.url}/account")
    page.wait_for_selector("#identifier:focus")
    page.keyboard.insert_text(user.handle)
    page.keyboard.press("Tab")
    page.keyboard.insert_text(user.password)
    with page.expect_navigation():
        page.keyboard.press("Enter")


def heading(page):
    return page.inner_text("h1")


def test_a_newcomer_signs_up_and_adds_an_authenticator_app(server, page):
    page.goto(server.url)
    check_layout(page, "home")
    page.get_by_role("link", name="Create an account").click()
    check_layout(page, "sign-up")
    page.get_by_label("Handle").fill("alice")
    page.get_by_label("Email").fill("alice@example.com")
    page.get_by_label("Password").fill(PASSWORD)
    press(page, "Create account")
    check_layout(page, "account")

    page.goto(f"{server.url}/account/security/authenticator")
    check_layout(page, "authenticator")
    assert page.evaluate("document.querySelector('img.qr').naturalWidth") > 0
    phone = Phone(server.clock, pyotp.TOTP(page.inner_text(".secret").replace(" ", "")))
    page.get_by_label("Six-digit code").fill(phone.code())
    press(page, "Turn on")
    check_layout(page, "recovery-codes")
    with page.expect_download() as download:
        page.get_by_role("link", name="Download").click()
    codes = RECOVERY_CODE.findall(page.inner_text("main"))
    assert download.value.path().read_text().split() == codes

    press(page, "Sign out")
    page.get_by_label("Handle or email").fill("alice.test")
    page.get_by_label("Password").fill(PASSWORD)
    press(page, "Sign in")
    page.get_by_label("Code from your authenticator app").fill(phone.wrong_code())
    press(page, "Continue")
    check_layout(page, "second-step-code")
    page.get_by_label("Code from your authenticator app").fill(phone.next_code())
    press(page, "Continue")
    assert heading(page) == "Your account"


def test_a_passkey_signs_in_alone_or_after_the_password(server, user, page, authenticator):
    type_password(page, server, user)
    page.goto(f"{server.url}/account/security/passkey")
    check_layout(page, "passkey")
    press(page, "Create passkey")
    assert heading(page) == "Save your recovery codes"

    page.goto(f"{server.url}/account/security/passkey")
    page.get_by_role("button", name="Create passkey").click()
    assert "already has a passkey" in page.get_by_role("alert").inner_text()
    assert len(authenticator.credentials()) == 1

    press(page, "Sign out")
    check_layout(page, "sign-in")
    press(page, "Use a passkey")
    assert user.did in page.inner_text("main")

    press(page, "Sign out")
    type_password(page, server, user)
    check_layout(page, "second-step-passkey")
    press(page, "Use a passkey")
    page.goto(f"{server.url}/account/security")
    check_layout(page, "security-on")
    assert "Last used" in page.inner_text("main")


def test_a_second_click_does_not_send_a_form_again(server, user, page):
    type_password(page, server, user)
    page.goto(f"{server.url}/account/app-password")
    page.get_by_label("Name").fill("tool")
    with page.expect_navigation():
        held_back = page.get_by_role("button", name="Create app password").evaluate(
            """(button) => {
                const seen = [];
                addEventListener("submit", (event) => seen.push(event.defaultPrevented));
                button.click();
                button.click();
                return seen;
            }"""
        )
    assert held_back == [False, True]
    assert page.locator(".secret").count() == 1


def test_the_other_pages_fit_a_phone(server, page):
    user = server.sign_up("a-long-handle-name", email="a.rather.long.address@mail.example.com")
    connect(server, user, "atproto transition:generic transition:email")
    user.create({"text": "hello", "createdAt": "2026-01-01T00:00:00Z"}, "app.bsky.feed.post")
    for path in ("reset-password", "new-password"):
        page.goto(f"{server.url}/account/{path}")
        check_layout(page, path)

    def visit(*paths):
        for path in paths:
            page.goto(f"{server.url}/account/{path}")
            assert page.url.endswith(path)
            check_layout(page, path.replace("/", "-"))

    type_password(page, server, user)
    visit("handle", "password", "security", "app-password")
    page.get_by_label("Name").fill("W" * 70)
    press(page, "Create app password")
    check_layout(page, "app-password-shown")
    visit("email/confirm")
    press(page, "Send the code")
    page.get_by_label("Code from the email").fill(emailed_code(server, user.email))
    press(page, "Confirm")
    page.goto(f"{server.url}/account/security")
    press(page, "Turn on")
    visit("security/email-codes/off", "email", "access", "history", "delete", "data")
    with page.expect_download() as download:
        page.get_by_role("button", name="Full archive").click()
    assert "repo.car" in zipfile.ZipFile(download.value.path()).namelist()
    press(page, "Deactivate")
    check_layout(page, "data-deactivated")


def test_another_site_can_neither_frame_a_page_nor_send_its_form(server, user, page, mock_http):
    type_password(page, server, user)
    token = page.locator("[name=csrf]").first.input_value()
    site = mock_http()
    html = f"""<form method=post action="{server.url}/account/data/deactivate">
        <input name=csrf value="{token}"><button>Go</button></form>"""
    site.route("GET", "/", lambda _: Response(body=html, headers={"content-type": "text/html"}))
    page.goto(f"http://localhost:{site.port}/")  # Another port is sent our cookies.
    press(page, "Go")
    check_layout(page, "error")
    assert "sent from another site" in page.inner_text("main")
    assert user.query("com.atproto.server.getSession")["active"]

    html = f'<iframe src="{server.url}/account"></iframe>'
    framing = page.context.new_page()
    framing.goto(f"http://localhost:{site.port}/")
    assert framing.frames[1].url.startswith("chrome-error:")
