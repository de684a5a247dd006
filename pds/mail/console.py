"""The default back end: mail is printed, so that development needs no provider."""

import sys

import trio

from pds.mail.delivery import Mail, StepListener, one_line

DIVIDER = "-" * 72


class ConsoleBackend:
    async def send(self, mail: Mail, on_step: StepListener) -> None:
        await trio.lowlevel.checkpoint()
        lines = [f"To: {mail.to}", f"Subject: {mail.subject}", "", *mail.text.splitlines()]
        # Not through the logger: a quiet log level must not swallow someone's code.
        sys.stderr.write("\n".join([DIVIDER, *map(one_line, lines), DIVIDER, ""]))
        sys.stderr.flush()
        on_step("print", "written to the console and sent to nobody")

    async def probe(self, on_step: StepListener) -> None:
        await trio.lowlevel.checkpoint()
        on_step("print", "mail is written to the console and sent to nobody")
