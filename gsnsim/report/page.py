"""The parts of an HTML page that works offline. Every function here escapes the text that it is given."""

import base64
import io
from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files
from typing import NewType

from matplotlib.figure import Figure

from gsnsim import __version__

Html = NewType("Html", str)


def page(title: str, parts: Iterable[Html]) -> str:
    style = files("gsnsim.report").joinpath("page.css").read_text("utf-8")
    body = "\n".join(parts)
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        '<link rel="icon" href="data:,">\n'
        f"<title>{escape(title)}</title>\n<style>\n{style}</style>\n</head>\n<body>\n<h1>{escape(title)}</h1>\n"
        f"{body}\n<footer>Made with gsnsim {__version__}</footer>\n</body>\n</html>\n"
    )


def heading(text: str) -> Html:
    return Html(f"<h2>{escape(text)}</h2>")


def paragraph(text: str) -> Html:
    return Html(f"<p>{escape(text)}</p>")


def code(text: str) -> Html:
    return Html(f"<pre>{escape(text)}</pre>")


def table(rows: Iterable[Sequence[object]], header: Sequence[str] = (), *, numbers: bool = True) -> Html:
    """With a header, columns after the first are aligned as numbers, unless they are not `numbers`."""
    head = "".join(f"<th>{escape(cell)}</th>" for cell in header)
    body = "\n".join(
        "<tr>" + "".join(f"<td>{escape(str(cell))}</td>" for cell in row) + "</tr>" for row in rows
    )
    style = ' class="figures"' if numbers else ""
    opening = f"<table{style}>\n<tr>{head}</tr>" if header else "<table>"
    return Html(f'<div class="wide">{opening}\n{body}\n</table></div>')


def picture(figure: Figure, caption: str) -> Html:
    """A figure as an embedded PNG, whose size does not grow with the data."""
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=130, metadata={"Software": None})
    source = f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"
    text = escape(caption)
    return Html(f'<figure><img src="{source}" alt="{text}"><figcaption>{text}</figcaption></figure>')
