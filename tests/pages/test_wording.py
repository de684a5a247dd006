import pytest

from pds.pages.wording import device, untrusted


def test_untrusted_text_is_one_short_line_without_direction_controls():
    assert untrusted("Safe\u202e app\r\n\0name") == "Safe app name"
    assert untrusted("x" * 500, 10) == "xxxxxxxxx…"
    assert untrusted("שלום 👩\u200d💻") == "שלום 👩\u200d💻"


@pytest.mark.parametrize(
    ("user_agent", "name"),
    [
        ("Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko Firefox/140.0", "Firefox on Linux"),
        ("Mozilla/5.0 (iPhone; CPU iPhone OS 18 like Mac OS X) Safari/604.1", "Safari on iPhone"),
        ("Mozilla/5.0 (Linux; Android 10; K) Chrome/140 Safari/537.36", "Chrome on Android"),
        ("Mozilla/5.0 (Windows NT 10.0) Chrome/140 Safari/537.36 Edg/140", "Edge on Windows"),
        ("<script>", "A browser"),
    ],
)
def test_a_browser_is_named_in_a_few_words(user_agent, name):
    assert device(user_agent) == name
