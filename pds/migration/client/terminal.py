"""What the person who runs `pds migrate` sees and is asked."""

import sys
from collections.abc import Sequence

import click
from rich.console import Console
from rich.filesize import decimal
from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn
from rich.table import Table

from pds.migration.client.move import Count
from pds.migration.client.remote import OnProgress
from pds.terminal import printable


class RichTerminal:
    def __init__(self) -> None:
        self._console = Console(markup=False, emoji=False, highlight=False)
        self._progress: Progress | None = None

    def say(self, line: str) -> None:
        self.end_bar()
        self._console.print(printable(line), soft_wrap=True)

    def ask(self, question: str) -> str | None:
        self.end_bar()
        return str(click.prompt(question)).strip() if sys.stdin.isatty() else None

    def bar(self, title: str, *, in_bytes: bool) -> OnProgress:
        self.end_bar()
        columns = BarColumn(), TextColumn("{task.fields[amount]}"), TimeRemainingColumn()
        progress = self._progress = Progress(f"{title:<27}", *columns, console=self._console)
        task = progress.add_task(title, total=None, amount="")
        progress.start()

        def update(done: int, total: int | None) -> None:
            amounts = (decimal(n) if in_bytes else str(n) for n in (done, total) if n is not None)
            progress.update(task, completed=done, total=total, amount=" of ".join(amounts))

        return update

    def end_bar(self) -> None:
        if self._progress is not None:
            self._progress.stop()
            self._progress = None

    def compare(self, counts: Sequence[Count]) -> None:
        self.end_bar()
        table = Table("", "Old", "New", "", box=None)
        for count in counts:
            old, new = ("unknown" if n is None else str(n) for n in (count.old, count.new))
            table.add_row(count.what, old, new, "differs" if count.differs else "")
        self._console.print(table)
