"""`probrob merge`."""

import argparse
import json
import logging
import time
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from probrob_ros import __version__
from probrob_ros.atlas.merge import Source, merge
from probrob_ros.cli.output import output_folder, say_where, warn_of_further_floors
from probrob_ros.core.arrays import Array
from probrob_ros.core.errors import InputError
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.geodesy import Datum
from probrob_ros.core.se2 import Pose, as_pose
from probrob_ros.core.tally import Tally
from probrob_ros.formats.geojson import GEOJSON_FILE, write_geojson
from probrob_ros.formats.graphs.graph_state import load_state
from probrob_ros.formats.mapped import write_mapped
from probrob_ros.formats.maps.radio_file import earlier_radio_maps
from probrob_ros.formats.maps.saved_maps import STATE_FILE
from probrob_ros.formats.tum import read_tum, write_tum
from probrob_ros.mapping.radio_survey import joined_radio_maps
from probrob_ros.maps.radio import RadioMap
from probrob_ros.models.inverse.ray import MappingParameters
from probrob_ros.slam.graph.fixes import in_frame_of
from probrob_ros.slam.graph.graph_map import GraphMap, with_distinct_keys
from probrob_ros.slam.graph.joining import GraphPlacement, join_finished, place
from probrob_ros.slam.interface import Mapped
from probrob_ros.slam.verdict import Audit

log = logging.getLogger(__name__)

_HINT = np.diag([0.5**2, 0.5**2, 0.15**2])  # m², rad²: of a pose that is read off a map


def run(options: argparse.Namespace) -> None:
    """Join saved graph maps in the first one's frame."""
    files, mapping = _state_files(options.folders, options.out), MappingParameters(resolution=options.resolution)
    hints, names = _hints(options.hint, files), list(map(str, options.folders))
    sources = _sources(names, files, hints)
    cpu = time.process_time()
    with output_folder(options) as scratch:
        state, placements = merge(sources, partial(place, finished=True), join_finished)
        state = replace(
            state, apart=tuple(s.map for index, s in enumerate(sources) if index and index not in placements)
        )
        tracks = [_track_in(state, source.map) for source in sources[: len(files)]]
        mapped = Mapped(state.grid(mapping, Tally()), state.landmarks() or None, None, state)
        verdict, track = Audit().verdict(mapped), np.vstack(tracks)
        write_mapped(scratch, mapped._replace(radio=_radio_map(sources, files, state)))
        write_tum(scratch / "trajectory.tum", track := track[track[:, 0].argsort(kind="stable")])
        if datum := state.datum:
            write_geojson(scratch / GEOJSON_FILE, track, datum)
        for number, own in enumerate(tracks, 1):
            write_tum(scratch / f"trajectory_{number}.tum", own)
        maps = [_figures(sources[index], placements[index], state) for index in range(1, len(files))]
        summary = {"version": __version__, "command": "merge", "frame_of": names[0], "maps": maps}
        timing = {"cpu_s": round(time.process_time() - cpu, 3)}
        text = json.dumps(summary | {"verdict": verdict.summary(), "timing": timing}, indent=2)
        (scratch / "summary.json").write_text(text + "\n", encoding="utf-8")
        headline = f"{len(files)} maps are joined in the frame of {names[0]}." + f" {verdict.text}" * bool(mapped.grid)
        if not options.no_report:
            from probrob_ros.report.merge_page import write_merge_report

            write_merge_report(scratch / "report.html", headline, mapped, list(zip(names, tracks, strict=True)), maps)
    if state.apart:
        log.warning("What was mapped apart, and overlaps nothing, is kept as apart_1 and so on")
    warn_of_further_floors(*(file.parent for file in files))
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


def _sources(names: Sequence[str], files: Sequence[Path], hints: dict[Path, Pose]) -> list[Source[GraphMap]]:
    """Each map with its drive; and after them the parts that they hold apart, which are joined too if they can be."""
    states = [load_state(file).with_track(_track(file.parent)) for file in files]
    datum = states[0].datum
    states = [_in_frame_of(state, datum) for state in states]
    named = [(name, state, hints.get(file)) for name, state, file in zip(names, states, files, strict=True)]
    named += [(name, part, None) for name, state, _ in named for part in state.apart]
    maps = with_distinct_keys([state for _, state, _ in named])
    return [
        Source(name, each, Pose.of(each.graph.vertices[0]), hint and PoseGaussian(hint, _HINT), index >= len(files))
        for index, ((name, _, hint), each) in enumerate(zip(named, maps, strict=True))
    ]


def _in_frame_of(state: GraphMap, datum: Datum | None) -> GraphMap:
    apart = tuple(_in_frame_of(part, datum) for part in state.apart)
    return replace(state, graph=in_frame_of(state.graph, datum), apart=apart)


def _radio_map(sources: Sequence[Source[GraphMap]], files: Sequence[Path], merged: GraphMap) -> RadioMap | None:
    """Each map's own moves with it as a whole. Joining bends a map by far less than signals can tell."""
    moved = []
    for source, file in zip(sources, files, strict=False):
        if radio := earlier_radio_maps(str(file)).get(""):
            saved = Pose.of(load_state(file).graph.vertices[0])  # the source may be in another datum's frame by now
            moved.append(radio.moved(merged.graph.pose(source.map.graph.keys[0]).compose(saved.inverse())))
    return joined_radio_maps(moved)


def _track_in(merged: GraphMap, part: GraphMap) -> Array:
    return replace(merged, waypoints=part.waypoints).track()


def _figures(source: Source[GraphMap], placement: GraphPlacement, merged: GraphMap) -> dict[str, Any]:
    own, steps = source.map.graph, merged.graph.pose_factors
    return {
        "map": source.name,
        "start": [round(value, 3) for value in merged.graph.pose(own.fixed[0])],
        "loop_closures": int(np.count_nonzero(steps.doubtful & (np.isin(steps.ends, own.keys).sum(axis=1) == 1))),
        "shared_landmarks": int(np.count_nonzero(~np.isin(own.keys, merged.graph.keys))),
        "shared_walls_m": round(placement.shared, 1),
        "conflicting_walls_m": round(placement.conflicting, 1),
    }
