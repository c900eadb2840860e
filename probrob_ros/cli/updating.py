"""What `update_map` adds to `probrob localize`."""

import os
from dataclasses import replace
from pathlib import Path

from probrob_ros.core.errors import InputError
from probrob_ros.formats.maps.map_file import grey_loads_as_free, image_of, save_map
from probrob_ros.formats.maps.masks import CLEARED_STAYS_BARRED, KEEP_OUT, load_masks, save_masks
from probrob_ros.mapping.updating.changes import MapChange
from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.report.run import Run


def refuse_to_replace(given: Path, out: Path) -> None:
    """Stop before any work if the updated map would take the place of the given one, or of its image."""
    for source in (given.expanduser(), image_of(given)):
        for target in (out / "map.yaml", out / "map.pgm"):
            if target.is_file() and os.path.samefile(source, target):
                raise InputError(f"--out {out} would overwrite the input {source}; choose another --out")


def write_update(run: Run, updated: OccupancyGrid, given: Path, folder: Path) -> None:
    """Write the updated map so that it loads as the given one does, and put it and its changes into the run."""
    assert run.grid
    updated = replace(updated, datum=run.grid.datum)
    run.grid, run.change = updated, MapChange.between(run.grid, updated)
    save_map(updated, folder / "map.yaml", keep_shades=True, grey_is_free=grey_loads_as_free(given))
    masks = load_masks(given)
    if keep_out := run.change.keep_out(masks.get(KEEP_OUT)):
        masks[KEEP_OUT] = keep_out
    save_masks(masks, folder / "map.yaml")
    if run.change.cleared.any():
        run.tally.note_once("cleared", CLEARED_STAYS_BARRED)
    if not run.tally.used["scan for the map"]:
        run.tally.warn_once("no update", "No scan was localized well enough to update the map, so map.yaml is a copy")
