"""One self-contained HTML page of headings, tables and plots. Every text is escaped."""

import base64
import io
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from enum import Enum
from html import escape
from pathlib import Path
from typing import Any, NamedTuple

from probrob_ros.formats.files import SIGNATURE
from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.report.chart import key_of, map_chart, timeline_chart
from probrob_ros.report.layers import Band, Layer, Panel

_FIGURE = re.compile(r"[-(]*\d.{0,24}")  # a number, with its unit or its fellows, which no line break may part


class Grade(Enum):
    """How a result went, at a glance. Each has a sign as well as a colour."""

    GOOD = "✓"
    DOUBTFUL = "!"
    BAD = "✗"


class Assessment(NamedTuple):
    """What opens a page: a grade, the gist in a few words, and paragraphs."""

    grade: Grade
    gist: str
    paragraphs: Sequence[str] = ()


class Page:
    """A page being written, top to bottom."""

    def __init__(self, title: str) -> None:
        self._title = escape(title)
        self._parts = [f"<h1>{self._title}</h1>"]
        self._style = _asset("page.css") + _asset("chart.css")

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{escape(text)}</h2>")

    def paragraph(self, text: str) -> None:
        self._parts.append(f"<p>{escape(text)}</p>")

    def bullets(self, texts: Iterable[str]) -> None:
        self._parts.append("<ul>" + "".join(f"<li>{escape(text)}" for text in texts) + "</ul>")

    def verdict(self, assessment: Assessment) -> None:
        grade, gist, paragraphs = assessment
        self._parts.append(f'<div class="verdict {grade.name.lower()}">')
        self._parts.append(f'<h2><span aria-hidden="true">{grade.value}</span> {escape(gist)}</h2>')
        for text in paragraphs:
            self.paragraph(text)
        self._parts.append("</div>")

    def link(self, text: str, address: str) -> None:
        self._parts.append(f'<p><a href="{escape(address)}">{escape(text)}</a></p>')

    def player(self, data: Mapping[str, Any], key: Iterable[Layer]) -> None:
        """Add the player, which `report.player` makes the data and the key for."""
        packed = json.dumps(data, separators=(",", ":")).replace("<", r"\u003c")  # so that no text can end the element
        self._style += _asset("player.css")
        self._parts += [
            _asset("player.html").format(key=key_of(key)),
            f'<script type="application/json" id="player-data">{packed}</script>',
            f'<script id="player">{_asset("player.js")}</script>',
        ]

    def table(self, rows: Iterable[Iterable[object]], head: Iterable[str] = ()) -> None:
        """One that is too wide for the screen scrolls sideways."""
        lines = ["".join(f"<th>{escape(cell)}</th>" for cell in head)]
        lines += ["".join(_cell(shown(cell)) for cell in row) for row in rows]
        inside = "".join(f"<tr>{line}</tr>" for line in lines if line)
        self._parts.append(f'<div class="table"><table>{inside}</table></div>')

    def folded_table(self, title: str, rows: Mapping[str, object]) -> None:
        self._parts.append(f"<details><summary>{escape(title)}</summary>")
        self.table(rows.items())
        self._parts.append("</details>")

    def map(self, description: str, layers: Sequence[Layer], grid: OccupancyGrid | None = None) -> None:
        """Add a plot of layers in the map frame."""
        self._parts.append(map_chart(description, layers, grid))

    def timeline(self, description: str, panels: Sequence[Panel], bands: Sequence[Band] = ()) -> None:
        """Add plots over time."""
        self._parts.append(timeline_chart(description, panels, bands))

    def plot(self, figure: Any, description: str) -> None:
        """Add a matplotlib figure."""
        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=110)
        data = base64.b64encode(image.getvalue()).decode()
        self._parts.append(f'<p><img alt="{escape(description)}" src="data:image/png;base64,{data}"></p>')

    def write(self, path: Path) -> None:
        head = (
            '<!DOCTYPE html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">'
            f"<title>{self._title}</title><style>{self._style}</style>"
        )
        end = f"<!-- {SIGNATURE} --></html>"
        with path.open("w", encoding="utf-8", errors="replace") as file:
            print(head, *self._parts, end, sep="\n", file=file)


def _asset(name: str) -> str:
    return (Path(__file__).with_name("assets") / name).read_text(encoding="utf-8")


def _cell(text: str) -> str:
    return f'<td class="figure">{escape(text)}</td>' if _FIGURE.fullmatch(text) else f"<td>{escape(text)}</td>"


def shown(value: object) -> str:
    """A value as tables show it."""
    return f"{float(f'{value:.4g}'):.10g}" if isinstance(value, float) else str(value)
