from pds.mail.texts import moderation_mail


def test_html_from_a_moderator_gets_a_plain_text_twin():
    content = '<style>p{}</style><p>Q &amp; A<br>See <a href="https://example.com">this</a></p>'
    mail = moderation_mail(to="alice@example.com", subject="Hi", content=content)
    assert mail.html == content
    assert mail.text == "Q & A\nSee this (https://example.com)\n"


def test_plain_text_from_a_moderator_stays_text():
    mail = moderation_mail(to="alice@example.com", subject="Hi", content="1 < 2 & <name>")
    assert (mail.text, mail.html) == ("1 < 2 & <name>", None)


def test_html_that_cannot_be_parsed_is_still_sent():
    content = f"<p>&#{'9' * 5000};</p>"
    assert moderation_mail(to="alice@example.com", subject="Hi", content=content).html == content
