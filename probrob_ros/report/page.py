"""One self-contained HTML page of headings, tables and plots. Every text is escaped."""

import base64
import io
from collections.abc import Iterable, Mapping
from html import escape
from pathlib import Path
from typing import Any

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1d2530; max-width: 1050px; margin: 2em auto; padding: 0 1em }
img { max-width: 100% } h2 { margin-top: 1.6em } summary { cursor: pointer; font-weight: 600; margin-top: 1.4em }
table { border-collapse: collapse } td { padding: .15em 1.6em .15em 0; border-bottom: 1px solid #e3e7ec }
"""


class Page:
    """A page being written, top to bottom."""

    def __init__(self, title: str) -> None:
        self._title = escape(title)
        self._parts = [f"<h1>{self._title}</h1>"]

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{escape(text)}</h2>")

    def paragraph(self, text: str) -> None:
        self._parts.append(f"<p>{escape(text)}</p>")

    def table(self, rows: Iterable[Iterable[object]]) -> None:
        cells = ("".join(f"<td>{escape(shown(cell))}</td>" for cell in row) for row in rows)
        self._parts.append("<table>" + "".join(f"<tr>{row}</tr>" for row in cells) + "</table>")

    def folded_table(self, title: str, rows: Mapping[str, object]) -> None:
        self._parts.append(f"<details><summary>{escape(title)}</summary>")
        self.table(rows.items())
        self._parts.append("</details>")

    def plot(self, figure: Any, description: str) -> None:
        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=110)
        data = base64.b64encode(image.getvalue()).decode()
        self._parts.append(f'<p><img alt="{escape(description)}" src="data:image/png;base64,{data}"></p>')

    def write(self, path: Path) -> None:
        head = (
            f'<!DOCTYPE html><html lang="en"><meta charset="utf-8"><title>{self._title}</title><style>{_STYLE}</style>'
        )
        path.write_text("\n".join([head, *self._parts, "</html>\n"]), encoding="utf-8", errors="replace")


def shown(value: object) -> str:
    """A value as tables show it."""
    return f"{value:.4g}" if isinstance(value, float) else str(value)
