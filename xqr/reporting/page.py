"""A page that stands alone. It is built as a tree, so no text can ever become markup."""

import base64
import io
from collections.abc import Sequence
from importlib.resources import files
from typing import TYPE_CHECKING
from xml.etree.ElementTree import Element, SubElement, tostring

import pandas as pd

from xqr.core.errors import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DOTS_PER_INCH = 130
_PIXELS_PER_INCH = 88  # as shown, so that the figures' text is about as large as the page's
# Should anything slip in after all, a browser will neither run it nor fetch it.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def _add(parent: Element, tag: str, text: str = "", **attributes: str) -> Element:
    # "class" is a keyword of Python, so it is passed as "class_".
    named = {name.strip("_").replace("_", "-"): printable(v) for name, v in attributes.items()}
    element = SubElement(parent, tag, named)
    element.text = printable(text)
    return element


def _is_numeric(column: pd.Series) -> bool:
    filled = column[column != ""]
    return bool(pd.to_numeric(filled, errors="coerce").notna().all())


class Page:
    """Sections of text, tables and figures, in the order in which they are added."""

    def __init__(self) -> None:
        self._body = Element("main")
        self._section = self._body
        self._notices: list[str] = []

    def notice(self, text: str) -> None:
        """Add to what stands at the top of the page, for no reader to miss."""
        self._notices.append(f"{text[:1].upper()}{text[1:].removesuffix('.')}.")

    def section(self, title: str) -> None:
        """Start a section."""
        self._section = _add(self._body, "section")
        _add(self._section, "h2", title)

    def text(self, text: str) -> None:
        """Add a paragraph."""
        _add(self._section, "p", text)

    def table(self, table: pd.DataFrame) -> None:
        """Add a table of text. A long one repeats its heading on each printed page."""
        element = _add(_add(self._section, "div", class_="wide"), "table")
        styles = ["number" if _is_numeric(table[name]) else "words" for name in table]
        heading = _add(_add(element, "thead"), "tr")
        for name, style in zip(table.columns, styles, strict=True):
            _add(heading, "th", str(name), scope="col", class_=style)
        body = _add(element, "tbody")
        for values in table.itertuples(index=False):
            row = _add(body, "tr")
            for value, style in zip(values, styles, strict=True):
                _add(row, "td", str(value), class_=style)

    def facts(self, facts: dict[str, str]) -> None:
        """Add a list of terms with their values, leaving out those that have none."""
        element = _add(self._section, "dl")
        for term, value in facts.items():
            if value:
                _add(element, "dt", term)
                _add(element, "dd", value)

    def figures(self, figures: Sequence["Figure"], caption: str) -> None:
        """Add figures side by side under one caption, and close them."""
        import matplotlib.pyplot as plt

        element = _add(self._section, "figure")
        row = _add(element, "div", class_="row")
        for figure in figures:
            picture = io.BytesIO()
            figure.savefig(picture, format="png", dpi=_DOTS_PER_INCH, metadata={"Software": None})
            plt.close(figure)
            source = f"data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}"
            width = f"{figure.get_figwidth() * _PIXELS_PER_INCH:.0f}"
            _add(_add(row, "div"), "img", src=source, alt=caption.partition(". ")[0], width=width)
        _add(element, "figcaption", caption)

    def html(self, title: str) -> str:
        """Return the whole page."""
        root = Element("html", lang="en")
        head = _add(root, "head")
        _add(head, "meta", charset="utf-8")
        _add(head, "meta", http_equiv="Content-Security-Policy", content=_POLICY)
        _add(head, "meta", name="viewport", content="width=device-width, initial-scale=1")
        _add(head, "title", title)
        _add(head, "style", files(__package__).joinpath("page.css").read_text("utf-8"))
        body = _add(root, "body")
        _add(body, "h1", title)
        if self._notices:
            items = _add(body, "ul", class_="notices")
            for notice in dict.fromkeys(self._notices):
                _add(items, "li", notice)
        body.append(self._body)
        return f"<!DOCTYPE html>\n{tostring(root, 'unicode', method='html')}\n"
