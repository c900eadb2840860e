"""One self-contained HTML page of headings, tables and plots. Every text is escaped."""

import base64
import io
import json
from collections.abc import Iterable, Mapping
from html import escape
from importlib import resources
from pathlib import Path
from typing import Any

from probrob_ros.formats.files import SIGNATURE


class Page:
    """A page being written, top to bottom."""

    def __init__(self, title: str) -> None:
        self._title = escape(title)
        self._parts = [f"<h1>{self._title}</h1>"]
        self._style = _asset("page.css")

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{escape(text)}</h2>")

    def paragraph(self, text: str) -> None:
        self._parts.append(f"<p>{escape(text)}</p>")

    def verdict(self, paragraphs: Iterable[str]) -> None:
        self._parts.append('<div class="verdict">')
        for text in paragraphs:
            self.paragraph(text)
        self._parts.append("</div>")

    def link(self, text: str, address: str) -> None:
        self._parts.append(f'<p><a href="{escape(address)}">{escape(text)}</a></p>')

    def player(self, data: Mapping[str, Any]) -> None:
        """Add the player, which `report.player` makes the data for."""
        packed = json.dumps(data, separators=(",", ":")).replace("<", r"\u003c")  # so that no text can end the element
        self._style += _asset("player.css")
        self._parts += [
            _asset("player.html"),
            f'<script type="application/json" id="player-data">{packed}</script>',
            f'<script id="player">{_asset("player.js")}</script>',
        ]

    def table(self, rows: Iterable[Iterable[object]], head: Iterable[str] = ()) -> None:
        lines = ["".join(f"<th>{escape(cell)}</th>" for cell in head)]
        lines += ["".join(f"<td>{escape(shown(cell))}</td>" for cell in row) for row in rows]
        self._parts.append("<table>" + "".join(f"<tr>{line}</tr>" for line in lines if line) + "</table>")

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
            '<!DOCTYPE html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">'
            f"<title>{self._title}</title><style>{self._style}</style>"
        )
        end = f"<!-- {SIGNATURE} --></html>\n"
        path.write_text("\n".join([head, *self._parts, end]), encoding="utf-8", errors="replace")


def _asset(name: str) -> str:
    return (resources.files("probrob_ros.report") / "assets" / name).read_text(encoding="utf-8")


def shown(value: object) -> str:
    """A value as tables show it."""
    return f"{value:.4g}" if isinstance(value, float) else str(value)
