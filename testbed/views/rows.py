"""Labelled lines, the form of every summary."""

from collections.abc import Iterable

from rich.console import Console
from rich.table import Table
from rich.text import Text

from testbed.views.console import printable


def print_rows(console: Console, rows: Iterable[tuple[str, str]]) -> None:
    """On a screen long text wraps under itself; in a pipe each row stays one line."""
    for label, text in rows:
        head, body = Text(f"{label:<15} ", "dim"), Text(printable(text), "yellow" if label == "Warning" else "")
        if console.is_terminal:
            row = Table.grid()
            row.add_column(no_wrap=True)
            row.add_column(overflow="fold")
            row.add_row(head, body)
            console.print(row, soft_wrap=False)
        else:
            console.print(Text.assemble(head, body))
