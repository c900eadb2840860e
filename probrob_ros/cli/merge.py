"""`probrob merge`."""

import argparse
import json
import logging
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from probrob_ros import __version__
from probrob_ros.cli.output import output_folder, say_where
from probrob_ros.core.arrays import Array
from probrob_ros.core.errors import InputError
from probrob_ros.core.se2 import Pose, as_pose
from probrob_ros.core.tally import Tally
from probrob_ros.formats.graphs.graph_state import load_state
from probrob_ros.formats.mapped import write_mapped
from probrob_ros.formats.maps.saved_maps import STATE_FILE
from probrob_ros.formats.tum import read_tum, write_tum
from probrob_ros.models.inverse.ray import MappingParameters
from probrob_ros.slam.graph.graph_map import GraphMap
from probrob_ros.slam.graph.merging import Merged, Placement, Source, merge
from probrob_ros.slam.graph.parts import rows_for
from probrob_ros.slam.interface import Mapped
from probrob_ros.slam.verdict import Audit

log = logging.getLogger(__name__)


def run(options: argparse.Namespace) -> None:
    """Join saved graph maps in the first one's frame."""
    files, mapping = _state_files(options.folders, options.out), MappingParameters(resolution=options.resolution)
    hints, names = _hints(options.hint, files), list(map(str, options.folders))
    sources = [Source(name, load_state(file), hints.get(file)) for name, file in zip(names, files, strict=True)]
    rows = [rows_for(source.state, _track(file.parent)) for source, file in zip(sources, files, strict=True)]
    cpu = time.process_time()
    with output_folder(options) as scratch:
        merged = merge(sources)
        state, tracks = merged.state, [_placed(each, merged, index) for index, each in enumerate(rows)]
        mapped = Mapped(state.grid(mapping, Tally()), state.landmarks() or None, None, state)
        verdict, track = Audit().verdict(mapped), np.vstack(tracks)
        write_mapped(scratch, mapped)
        write_tum(scratch / "trajectory.tum", track[track[:, 0].argsort(kind="stable")])
        for number, own in enumerate(tracks, 1):
            write_tum(scratch / f"trajectory_{number}.tum", own)
        maps = [_figures(sources[index], placement, state) for index, placement in merged.placements.items()]
        summary = {"version": __version__, "command": "merge", "frame_of": names[0], "maps": maps}
        timing = {"cpu_s": round(time.process_time() - cpu, 3)}
        text = json.dumps(summary | {"verdict": verdict.summary(), "timing": timing}, indent=2)
        (scratch / "summary.json").write_text(text + "\n", encoding="utf-8")
        headline = f"{len(sources)} maps are joined in the frame of {names[0]}." + f" {verdict.text}" * bool(
            mapped.grid
        )
        if not options.no_report:
            from probrob_ros.report.merge_page import write_merge_report

            write_merge_report(scratch / "report.html", headline, mapped, list(zip(names, tracks, strict=True)), maps)
    if state.apart:
        log.warning("What was mapped apart, and overlaps nothing, is kept as apart_1 and so on")
    print(headline)
    say_where(options)


def _state_file(path: Path) -> Path:
    path = path.expanduser()
    return (path / STATE_FILE if path.is_dir() else path).resolve()


def _state_files(folders: Sequence[Path], out: Path) -> list[Path]:
    files = list(map(_state_file, folders))
    if len(files) < 2:
        raise InputError("it takes two maps or more to merge")
    for folder, file in zip(folders, files, strict=True):
        if not file.exists() and folder.expanduser().is_dir():
            raise InputError(
                f"{folder} has no {STATE_FILE}; only maps by `graph_slam` or `--method graph` can be merged"
            )
        if files.count(file) > 1:
            raise InputError(f"{folder} is given twice")
        if file.parent == out.resolve():
            raise InputError(f"--out {out} would overwrite the input {folder}; choose another --out")
    return files


def _hints(given: Sequence[Sequence[str]], files: Sequence[Path]) -> dict[Path, Pose]:
    hints = {}
    for folder, *numbers in given:
        if (file := _state_file(Path(folder))) not in files[1:] or file in hints:
            raise InputError(f"--hint {folder} must name one of the maps after the first, and only once")
        hints[file] = as_pose(numbers, f"the pose in --hint {folder}")
    return hints


def _track(folder: Path) -> Array:
    """The drive (N, 4) that was saved beside a map."""
    path = folder / "trajectory.tum"
    if path.is_file() and path.stat().st_size:
        return read_tum(path)
    log.warning("%s has no %s, so its map is merged without its path", folder, path.name)
    return np.empty((0, 4))


def _placed(rows: Array, merged: Merged, index: int) -> Array:
    """The track (N, 4) in the merged map, of the rows of a source."""
    if placement := merged.placements.get(index):
        rows[:, 1] = placement.indices[rows[:, 1].astype(int)]
    return replace(merged.state, rows=rows).track()


def _figures(source: Source, placement: Placement, state: GraphMap) -> dict[str, Any]:
    start = Pose.of(state.graph.vertices[placement.indices[0]])
    return {
        "map": source.name,
        "start": [round(value, 3) for value in start],
        "loop_closures": placement.closures,
        "shared_landmarks": placement.landmarks,
        "shared_walls_m": round(placement.walls.shared, 1),
        "conflicting_walls_m": round(placement.walls.conflicting, 1),
    }
