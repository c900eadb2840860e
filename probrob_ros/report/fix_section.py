"""The part of a run's report that shows its satellite fixes."""

from collections.abc import Sequence

import numpy as np

from probrob_ros.core.arrays import Array, evenly
from probrob_ros.core.geodesy import Datum
from probrob_ros.core.measurements import Fix
from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.report.layers import BLUE, GREY, ORANGE, Layer, Panel, broken_at_jumps
from probrob_ros.report.page import Page

_MOST_SHOWN = 2000
_GAP = 5.0  # seconds without a fix that are worth telling of
_BESIDE = 1.0  # seconds; a fix with no pose so near is of a time at which the robot was not on this path


def add_fix_section(page: Page, fixes: Sequence[Fix], datum: Datum, track: Array, grid: OccupancyGrid | None) -> None:
    """The fixes beside the path (N, 4), and how far from it they were."""
    times, track = np.array([fix.time for fix in fixes]), track[track[:, 0].argsort(kind="stable")]
    shown = [fixes[row] for row in evenly(len(fixes), _MOST_SHOWN)]
    table = np.array([(fix.time, *datum.to_map(fix.latitude, fix.longitude), fix.deviation) for fix in shown])
    poses = track[track[:, 0].searchsorted(table[:, 0]).clip(max=len(track) - 1)]
    antennas = poses[:, 1:3] @ (1, 1j) + np.exp(1j * poses[:, 3]) * np.array([complex(*fix.antenna) for fix in shown])
    near = np.isfinite(table).all(axis=1) & (abs(poses[:, 0] - table[:, 0]) < _BESIDE)
    table, distances = table[near], np.abs(table[near, 1:3] @ (1, 1j) - antennas[near])
    if not len(table):
        return
    gaps, seconds = np.diff([track[0, 0], *np.sort(times), track[-1, 0]]), table[:, 0] - track[0, 0]
    silence = f"There were none for {gaps[gaps > _GAP].sum():.0f} s in all. " if gaps.max() > _GAP else ""
    turned = f", and its x axis is {np.degrees(datum.yaw):.1f}° anticlockwise from east" * bool(datum.yaw)
    page.heading("Satellite fixes")
    page.paragraph(
        f"The map's origin is at latitude {datum.latitude:.7f}°, longitude {datum.longitude:.7f}°{turned}. "
        f"The {len(fixes):,} fixes lie a median {np.median(distances):.2f} m from the path, and state a deviation of "
        f"{np.median(table[:, 3]):.2f} m. {silence}"
        "trajectory.geojson has the path in longitude and latitude."
    )
    layers = [Layer(table[:, 1:3], ORANGE, "fixes", "dots"), Layer(broken_at_jumps(track[:, 1:3]), BLUE, "path")]
    page.map("The fixes and the path", layers, grid)
    measured = Layer(np.column_stack([seconds, distances]), ORANGE, "from the path", "dots")
    stated = Layer(np.column_stack([seconds, table[:, 3]]), GREY, "stated deviation", "dots")
    page.timeline("The distance of each fix from the path", [Panel("fix (m)", [measured, stated])])
