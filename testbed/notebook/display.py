"""How things look in Jupyter. Every cell is escaped, so that a note or a file's name stays text."""

from collections.abc import Iterable, Sequence
from html import escape

from testbed.views.console import printable


def rows_as_text(rows: Iterable[tuple[str, str]]) -> str:
    return "\n".join(f"{label:<15} {printable(text)}" for label, text in rows)


def rows_as_html(rows: Iterable[tuple[str, str]]) -> str:
    style = ' style="text-align: left; white-space: pre-wrap"'
    return _table(_cells("th", [label], style) + _cells("td", [text], style) for label, text in rows)


def table_as_html(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return _table([_cells("th", headings), *(_cells("td", row) for row in rows)])


def _table(lines: Iterable[str]) -> str:
    """The classes keep MathJax from reading the text between two dollar signs as a formula."""
    return f'<table class="tex2jax_ignore mathjax_ignore">{"".join(f"<tr>{line}</tr>" for line in lines)}</table>'


def _cells(tag: str, texts: Iterable[str], attributes: str = "") -> str:
    return "".join(f"<{tag}{attributes}>{escape(printable(text))}</{tag}>" for text in texts)
