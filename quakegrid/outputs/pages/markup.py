"""Small pieces of HTML. Text that is given to them is escaped."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import NamedTuple

from quakegrid.outputs.words import printable


class Cell(NamedTuple):
    """A cell of a table that is HTML already, with its class."""

    html: str
    kind: str = ""


def text(words: str) -> str:
    return escape(printable(words))


def paragraph(words: str, kind: str = "") -> str:
    return f'<p class="{kind}">{text(words)}</p>' if words else ""


def bullets(items: Iterable[str]) -> str:
    listed = "".join(f"<li>{text(item)}</li>" for item in items)
    return listed and f"<ul>{listed}</ul>"


def _cell(cell: str | Cell) -> str:
    return f'<td class="{cell.kind}">{cell.html}</td>' if isinstance(cell, Cell) else f"<td>{text(cell)}</td>"


def table(rows: Iterable[Sequence[str | Cell]], headings: Sequence[str] = ()) -> str:
    """Empty without rows."""
    head = "<tr>" + "".join(f"<th>{text(heading)}</th>" for heading in headings) + "</tr>" if headings else ""
    body = "".join(f"<tr>{''.join(map(_cell, row))}</tr>" for row in rows)
    return body and f'<div class="scrolls"><table>{head}{body}</table></div>'


def bar(share: float, colour: str = "#555") -> Cell:
    return Cell(f'<b style="width:{100 * share:.0f}%;background:{colour}"></b>', "bar")


def section(title: str, content: str, kind: str = "") -> str:
    """Empty without content."""
    return content and f'<section class="{kind}"><h2>{text(title)}</h2>{content}</section>'
