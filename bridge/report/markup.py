"""HTML in which text is escaped unless it was built here."""

from base64 import b64encode
from collections.abc import Iterable, Sequence
from html import escape

from takesmith.bridge.text import one_line


class Html(str):
    """Markup that is safe to insert as it is."""


def tag(name: str, *children: object, **attributes: str) -> Html:
    listed = "".join(f' {key.rstrip("_")}="{escape(value)}"' for key, value in attributes.items())
    closing = "" if name == "img" else f"{joined(children)}</{name}>"
    return Html(f"<{name}{listed}>{closing}")


def joined(children: Iterable[object]) -> Html:
    return Html("".join(c if isinstance(c, Html) else escape(one_line(c)) for c in children))


def table(heads: Sequence[str], rows: Iterable[Sequence[object]]) -> Html:
    head = tag("tr", *(tag("th", text) for text in heads))
    return tag("table", head, *(tag("tr", *(tag("td", cell) for cell in row)) for row in rows))


def image(png: bytes, description: str) -> Html:
    return tag("img", src=data_url("image/png", png), alt=description)


def data_url(kind: str, data: bytes) -> str:
    return f"data:{kind};base64,{b64encode(data).decode()}"
