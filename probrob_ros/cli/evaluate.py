"""`probrob evaluate`."""

import argparse
import json
from collections.abc import Mapping
from pathlib import Path

from probrob_ros.core.errors import InputError, require
from probrob_ros.formats.relations import read_relations
from probrob_ros.formats.results import result_in
from probrob_ros.formats.tum import read_tum
from probrob_ros.report.page import shown
from probrob_ros.report.scores import Comparison, compare, relation_figures, side_by_side


def run(options: argparse.Namespace) -> None:
    """Print how far each path is from a reference."""
    tracks = {str(path): read_tum(_path_file(path)) for path in options.path}
    reference = read_relations(options.reference) if options.relations else read_tum(_path_file(options.reference))
    figures, comparisons = {}, dict[str, Comparison]()
    for name, track in tracks.items():
        try:
            if options.relations:
                figures[name] = relation_figures(track, reference)
            else:
                comparisons[name] = comparison = compare(track, reference, align=options.align)
                figures[name] = comparison.figures() | comparison.relative_figures(track, options.delta)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    if options.out:
        require("matplotlib", "The comparison page")
        from probrob_ros.report.comparison_page import write_comparison

        with result_in(options.out) as result:
            write_comparison(result.scratch / "comparison.html", figures, tracks, comparisons)
    several = len(options.path) > 1
    print(json.dumps(figures if several else next(iter(figures.values()))) if options.json else _table(figures))
    if options.out and not options.json:
        print(f"Open {options.out / 'comparison.html'}")


def _path_file(path: Path) -> Path:
    return path / "trajectory.tum" if path.is_dir() else path


def _table(figures: Mapping[str, Mapping[str, float]]) -> str:
    """A column for each run, under its name if there are several."""
    rows = [["", *figures]] if len(figures) > 1 else []
    rows += [[key, *map(shown, values)] for key, values in side_by_side(figures).items()]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
