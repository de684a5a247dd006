"""Reading the mail that a test server has sent, whatever its back end."""

import re

import msgspec

CODE = re.compile(r"\b[A-Z2-7]{5}-[A-Z2-7]{5}\b")


def mail_to(server, address):
    """Each Mail (.to, .subject, .text, .html) to this address, oldest first."""
    from pds.mail.delivery import Mail
    from schema.events.mail import MailQueued

    server.settle()
    sql = "SELECT payload FROM events WHERE name = $1 AND payload IS NOT NULL ORDER BY position"
    mails = []
    for (payload,) in server.sql(sql, MailQueued.NAME):
        queued = msgspec.msgpack.decode(payload, type=MailQueued)
        message = server.app.keyring.open(queued.message, queued.did)
        mails.append(msgspec.msgpack.decode(message, type=Mail))
    return [mail for mail in mails if mail.to == address]


def emailed_code(server, address):
    """The code in the newest mail to this address."""
    mails = mail_to(server, address)
    assert mails, f"no mail was sent to {address}"
    return CODE.search(mails[-1].text)[0]
