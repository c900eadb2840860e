"""`probrob edit`."""

import argparse
import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from probrob_ros.cli.output import output_folder, say_where, warn_of_further_floors
from probrob_ros.core.errors import InputError
from probrob_ros.core.limits import FARTHEST
from probrob_ros.core.se2 import Pose
from probrob_ros.formats.files import existing
from probrob_ros.formats.maps.landmark_file import load_landmarks
from probrob_ros.formats.maps.map_file import load_map, save_map
from probrob_ros.formats.maps.masks import KEEP_OUT, SPEED, load_masks, mask_file, save_masks
from probrob_ros.formats.maps.radio_file import radio_maps_for
from probrob_ros.formats.maps.saved_maps import STATE_FILE, write_maps
from probrob_ros.mapping import editing
from probrob_ros.maps.grid import FREE, OCCUPIED, UNKNOWN, OccupancyGrid
from probrob_ros.maps.landmarks import transformed


def run(options: argparse.Namespace) -> None:
    """Edit a map. Every coordinate on the command line is in the frame of the map that is given."""
    _check_numbers(options)
    file, landmark_file = _files(options)
    old = load_map(file, keep_grey_unknown=True)
    landmarks = load_landmarks(landmark_file) if landmark_file else None
    radio = radio_maps_for([file], [])[0]
    new, old_frame = _edited(old, options)
    new = replace(new, datum=old.datum and old.datum.moved_to(old_frame.inverse()))
    old_masks = load_masks(file)
    masks = {kind: _moved(mask, old_frame) for kind, mask in _drawn(old_masks, old, options).items()}
    outcome = f"The map is {new.size[0]:.2f} × {new.size[1]:.2f} m in cells of {new.resolution:g} m. "
    outcome += _frame_text(old_frame)
    with output_folder(options) as scratch:
        save_map(new, scratch / "map.yaml", keep_shades=True)
        save_masks(masks, scratch / "map.yaml")
        write_maps(scratch, None, landmarks and transformed(landmarks, old_frame), radio and radio.moved(old_frame))
        summary = {"command": "edit", "old_frame": old_frame._asdict(), "resolution": new.resolution, "size": new.size}
        (scratch / "summary.json").write_text(json.dumps(summary, indent=2) + "\n")
        if not options.no_report:
            from probrob_ros.report.edit_page import Edit, write_edit_report

            edits, maps = [Edit(*each) for each in _in_words(options)], ((old, old_masks), (new, masks))
            write_edit_report(f"Edit of {file.name}", outcome, edits, *maps, scratch / "report.html")
    warn_of_further_floors(file.parent)
    print(outcome)
    if masks:
        print(
            f"Its zones are in {' and '.join(mask_file('map.yaml', kind).name for kind in masks)}; keep them beside it."
        )
    if (file.parent / STATE_FILE).exists():
        print(f"The pose graph is not edited; to go on mapping, continue from {file.parent}.")
    say_where(options)


def _edited(grid: OccupancyGrid, options: argparse.Namespace) -> tuple[OccupancyGrid, Pose]:
    """The new map, and the pose of the old frame in the new one."""
    if options.despeckle:
        grid = editing.despeckled(grid, options.despeckle)
    for rectangles, value in ((options.erase, FREE), (options.forget, UNKNOWN)):
        for rectangle in rectangles:
            grid = editing.filled(grid, rectangle, value)
    if options.crop is not None:
        grid = editing.cropped(grid, options.crop)
    origin = Pose(*options.origin or ())
    if options.straighten:
        direction = editing.wall_direction(grid)
        origin = origin._replace(yaw=origin.yaw + math.remainder(direction - origin.yaw, math.pi / 2))
    old_frame = origin.inverse() if any(origin) else Pose()
    grid = replace(grid, origin=old_frame.compose(grid.origin) if any(origin) else grid.origin)
    if origin.yaw or options.resolution or options.straighten:
        grid = editing.resampled(grid, options.resolution or grid.resolution)
        grid = grid if options.crop is None else editing.cropped(grid)
    return grid, old_frame


def _drawn(
    masks: dict[str, OccupancyGrid], grid: OccupancyGrid, options: argparse.Namespace
) -> dict[str, OccupancyGrid]:
    """The masks with the zones that are asked for, in the old frame. A new mask has the cells of the map."""
    masks, blank = dict(masks), replace(grid, cells=np.zeros_like(grid.cells), datum=None)
    zones = [(kind, rectangle, FREE) for rectangle in options.allow for kind in masks]
    zones += [(KEEP_OUT, rectangle, OCCUPIED) for rectangle in options.keep_out]
    zones += [(SPEED, zone[:4], OCCUPIED - round(zone[4])) for zone in options.slow]
    for kind, rectangle, value in zones:
        masks[kind] = editing.zoned(masks.get(kind, blank), rectangle, value)
    return masks


def _moved(mask: OccupancyGrid, old_frame: Pose) -> OccupancyGrid:
    """Nav2 would ignore a yaw in its origin."""
    mask = replace(mask, origin=old_frame.compose(mask.origin))
    return editing.resampled(mask, mask.resolution, is_mask=True) if old_frame.yaw else mask


def _check_numbers(options: argparse.Namespace) -> None:
    if options.crop and len(options.crop) != 4:
        raise InputError("--crop takes X0 Y0 X1 Y1, or nothing to cut away the unknown margins")
    if options.origin and len(options.origin) not in (2, 3):
        raise InputError("--origin takes X Y, or X Y YAW")
    for name in ("crop", "origin", "erase", "forget", "keep_out", "slow", "allow"):
        if not (np.abs(np.array(getattr(options, name) or ())) <= FARTHEST).all():
            raise InputError(f"--{name.replace('_', '-')} takes finite numbers within {FARTHEST:g}")
    if not all(1 <= zone[4] <= 100 for zone in options.slow):
        raise InputError("--slow takes X0 Y0 X1 Y1 and 1 to 100 per cent of the top speed; for 0, use --keep-out")
    changes = options.origin, options.erase, options.forget, options.despeckle, options.straighten, options.resolution
    if options.crop is None and not any((*changes, options.keep_out, options.slow, options.allow)):
        raise InputError("name an edit, such as --crop or --straighten; see `probrob edit --help`")


def _files(options: argparse.Namespace) -> tuple[Path, Path | None]:
    """The map's YAML file, and the landmarks that share its frame, if any."""
    given, landmarks = existing(options.map, "map"), options.landmarks
    file = given / "map.yaml" if given.is_dir() else given
    if (options.out / "map.pgm").exists() and options.out.samefile(file.parent):  # which may be this map's image
        raise InputError(f"--out {options.out} would overwrite the input's map.pgm; choose another --out")
    if not landmarks and file.name == "map.yaml" and (file.parent / "landmarks.csv").is_file():
        landmarks = file.parent / "landmarks.csv"
    return file, landmarks


def _in_words(options: argparse.Namespace) -> Iterator[tuple[str, Sequence[float]]]:
    """Each edit, with its rectangle if it has one."""
    if options.despeckle:
        yield f"Removed specks up to {options.despeckle:g} m wide", ()
    for text, rectangles in (
        ("Made free", options.erase),
        ("Made unknown", options.forget),
        ("Lifted the zones", options.allow),
        ("Added a keep-out zone", options.keep_out),
    ):
        yield from ((text, rectangle) for rectangle in rectangles)
    yield from ((f"Limited the speed to {zone[4]:g}%", zone[:4]) for zone in options.slow)
    if options.crop is not None:
        yield "Cropped" if options.crop else "Cropped to the known cells", options.crop
    if options.origin:
        yield f"Moved the origin to ({', '.join(f'{number:g}' for number in options.origin)})", ()
    if options.straighten:
        yield "Straightened, so that the walls run along the axes", ()
    if options.resolution:
        yield f"Resampled to cells of {options.resolution:g} m", ()


def _frame_text(old_frame: Pose) -> str:
    if not any(old_frame):
        return "The frame is unchanged."
    x, y, yaw = old_frame
    return (
        f"The frame has moved: turn old poses, such as goals, by {yaw:.5f} rad ({math.degrees(yaw):.2f}°) "
        f"about (0, 0), then add ({x:.3f}, {y:.3f})."
    )
