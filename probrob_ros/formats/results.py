"""The output folder of a command. It is the old result or the new one, and no file in it is lost to another's."""

import filecmp
import itertools
import json
import logging
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from probrob_ros.formats.files import is_signed, sync, writing_to
from probrob_ros.formats.geojson import GEOJSON_FILE
from probrob_ros.formats.renaming import rename_together

log = logging.getLogger(__name__)

SUMMARY, REPORT, PATH_FILE = "summary.json", "report.html", "trajectory.tum"
RUN_FILES = (PATH_FILE, GEOJSON_FILE, "poses.csv", SUMMARY, REPORT)
_GRIDS = tuple(f"{stem}.{suffix}" for stem in ("map", "map_keepout", "map_speed") for suffix in ("yaml", "pgm"))
MAP_FILES = (*_GRIDS, "landmarks.csv", "graph.g2o", "graph_state.npz", "radio_map.npz")
APART = "apart_[0-9]*.*"  # the maps and paths of parts that SLAM could not join
FLOORS = "floor_[0-9]*"  # the folders of the floors after the first


@dataclass
class Result:
    """A result in the making.

    Attributes:
        scratch: The folder to write its files into.
        report: Where its report is, once it is in place.
    """

    scratch: Path
    report: Path


@contextmanager
def result_in(folder: Path) -> Iterator[Result]:
    """A result that enters the folder, all at once, if the block succeeds.

    It replaces only what the same command left there and nobody has changed since. Whatever else is in its way moves to
    a new subfolder `earlier_N`, and so do maps that differ and the path of SLAM, which may not be had again.
    """
    with writing_to(folder) as scratch:
        result = Result(scratch, folder / REPORT)
        yield result
        command, prefix = _command_of(scratch / SUMMARY), ""
        beside = not any((scratch / name).exists() for name in (PATH_FILE, *MAP_FILES))
        if command and beside and _command_of(folder / SUMMARY) not in (None, command):
            prefix, result.report = f"{command}_", folder / f"{command}_{REPORT}"
            for name in {SUMMARY, REPORT} & set(os.listdir(scratch)):
                (scratch / name).rename(scratch / f"{prefix}{name}")
        _put_in_place(scratch, folder, prefix)


def _put_in_place(scratch: Path, folder: Path, prefix: str) -> None:
    new, now = sorted(os.listdir(scratch)), time.time_ns()
    for name in new:  # one time for all, by which the next run knows them
        os.utime(scratch / name, ns=(now, now))
    sync(*scratch.rglob("*"))
    summary, report = prefix + SUMMARY, prefix + REPORT
    stale = {report} - set(new) if summary in new and os.path.lexists(folder / report) else set()
    foreign = {name for name in (*new, *stale) if not _may_replace(folder / name, scratch / name, summary)}
    kept = sorted(_precious(folder, scratch) | (foreign - stale))
    aside = Path(next(f"earlier_{n}" for n in itertools.count(1) if not os.path.lexists(folder / f"earlier_{n}")))
    source, renames = Path(scratch.name), []
    if kept:
        (scratch / aside).mkdir()
        renames += [(source / aside, aside), *((Path(name), aside / name) for name in kept)]
    renames += [(Path(name), source / name) for name in stale - foreign - set(kept)]  # it tells of an earlier run
    rename_together(folder, renames + [(source / name, Path(name)) for name in new])
    if kept:
        log.warning("What was in the way in %s is now in %s: %s", folder, folder / aside, ", ".join(kept))


def _may_replace(old: Path, new: Path, summary: str) -> bool:
    if not os.path.lexists(old) or _same(old, new):
        return True
    if not (command := _command_of(new.with_name(summary))):
        return is_signed(old)
    same_command = old.is_file() and command == _command_of(old.with_name(summary))
    return same_command and old.lstat().st_mtime_ns == old.with_name(summary).stat().st_mtime_ns


def _precious(folder: Path, new: Path) -> set[str]:
    """The maps, if the new ones differ: they may be hours of handwork. And the run of SLAM, if it would be spoiled.

    A node's drive cannot be run again, and a map's path is the reference for what is localized in it.
    """
    maps = {name for name in MAP_FILES if (folder / name).is_file()}
    if not any((new / name).exists() for name in MAP_FILES) or all(_same(folder / name, new / name) for name in maps):
        maps = set()
    spoiled = maps or (
        (new / PATH_FILE).exists() and not (_holds_slam_path(new) and _same(folder / PATH_FILE, new / PATH_FILE))
    )
    run = {name for name in RUN_FILES if (folder / name).is_file()} if spoiled and _holds_slam_path(folder) else set()
    return maps | run | {part.name for pattern in (APART, FLOORS) for part in folder.glob(pattern) if maps}


def _holds_slam_path(folder: Path) -> bool:
    """Any path may be one, unless the summary beside it says otherwise."""
    return (folder / PATH_FILE).is_file() and _command_of(folder / SUMMARY) not in ("localize", "map")


def _same(one: Path, other: Path) -> bool:
    return one.is_file() and other.is_file() and filecmp.cmp(one, other, shallow=False)


def _command_of(summary: Path) -> str | None:
    try:
        return str(json.loads(summary.read_bytes())["command"].split()[0])
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return None
