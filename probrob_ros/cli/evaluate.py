"""`probrob evaluate`."""

import argparse
import json
import logging
from collections.abc import Mapping
from pathlib import Path

from probrob_ros.core.errors import InputError
from probrob_ros.formats.relations import read_relations
from probrob_ros.formats.results import result_in
from probrob_ros.formats.tum import read_tum
from probrob_ros.report.comparison_page import write_comparison
from probrob_ros.report.page import shown
from probrob_ros.report.ranking import findings, frames_in_words
from probrob_ros.report.scores import Comparison, compare, in_other_frame, relation_figures, side_by_side

log = logging.getLogger(__name__)


def run(options: argparse.Namespace) -> None:
    """Print how far each path is from a reference.

    If a path proves to be in another frame, all are aligned for a reader. JSON is never aligned unasked.
    """
    tracks = {str(path): read_tum(_path_file(path)) for path in options.path}
    reference = read_relations(options.reference) if options.relations else read_tum(_path_file(options.reference))
    figures, asked, aligned = {}, dict[str, Comparison](), dict[str, Comparison]()
    for name, track in tracks.items():
        try:
            if options.relations:
                figures[name] = relation_figures(track, reference)
            else:
                asked[name], aligned[name] = (compare(track, reference, align=each) for each in (options.align, True))
                figures[name] = asked[name].figures() | asked[name].relative_figures(track, options.delta)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    apart = {name: each for name, each in aligned.items() if in_other_frame(tracks[name], asked[name], each)}
    comparisons = aligned if apart else asked
    table = figures | {name: figures[name] | each.figures() for name, each in comparisons.items()}
    said = [*findings(table, tracks, comparisons)]
    if apart:
        said.append(f"{frames_in_words(apart)} So every path is aligned first, as with --align.")
    if options.out:
        with result_in(options.out) as result:
            write_comparison(result.scratch / "comparison.html", said, table, tracks, comparisons)
    if options.json:
        _print_json(figures, apart, several=len(options.path) > 1)
    else:
        print(_table(table), *said, *[f"Open {options.out}/comparison.html"] * bool(options.out), sep="\n")


def _print_json(figures: Mapping[str, Mapping[str, float]], apart: Mapping[str, Comparison], *, several: bool) -> None:
    runs = {name: dict[str, object](scores) for name, scores in figures.items()}
    for name, comparison in apart.items():
        runs[name]["other_frame"] = comparison.other_frame()
    if apart:
        log.warning("%s To compare the paths themselves, add --align", frames_in_words(apart))
    print(json.dumps(runs if several else next(iter(runs.values()))))


def _path_file(path: Path) -> Path:
    return path / "trajectory.tum" if path.is_dir() else path


def _table(figures: Mapping[str, Mapping[str, float]]) -> str:
    """A column for each run, under its name if there are several."""
    rows = [["", *figures]] if len(figures) > 1 else []
    rows += [[key, *map(shown, values)] for key, values in side_by_side(figures).items()]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
