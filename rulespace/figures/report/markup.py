"""Build HTML in which users' text stays text: only what `tag` and `join` made is not escaped."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

_LONGEST = 2000


class Html(str):
    """Markup that is safe to insert."""


def short(text: Any, most: int = 160) -> str:
    return str(text) if len(str(text)) <= most else f"{str(text)[:most]}…"


def join(parts: Iterable[Any]) -> Html:
    """The parts in a row. Any that is not `Html` is escaped, and None is left out."""
    given = (part for part in parts if part is not None)
    return Html("".join(p if isinstance(p, Html) else escape(short(p, _LONGEST)) for p in given))


def tag(name: str, *children: Any, **attributes: Any) -> Html:
    """An element. ``class_`` and ``data_key`` give class and data-key; None gives no attribute."""
    given = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(short(value, 400))}"'
        for key, value in attributes.items()
        if value is not None
    )
    return Html(f"<{name}{given}>{join(children)}</{name}>")


def table(header: Sequence[Any], rows: Iterable[Sequence[Any]], **attributes: Any) -> Html:
    """A table that scrolls sideways. A cell is text, markup, or a whole ``td`` or ``th``."""

    def cell(name: str, content: Any) -> Html:
        whole = isinstance(content, Html) and content.startswith(f"<{name}")
        return content if whole else tag(name, content)

    head = tag("thead", tag("tr", *(cell("th", name) for name in header)))
    body = tag("tbody", *(tag("tr", *(cell("td", content) for content in row)) for row in rows))
    return tag("div", tag("table", head, body, **attributes), class_="wide")


def small_print(notes: Iterable[str]) -> Html:
    return tag("div", *(tag("p", note) for note in notes), class_="small")
