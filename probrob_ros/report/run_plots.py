"""What the plots of a run show."""

import numpy as np

from probrob_ros.core.arrays import evenly
from probrob_ros.core.estimate import Status
from probrob_ros.report.layers import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    PURPLE,
    RED,
    STATUS_COLOURS,
    TEAL,
    Band,
    Layer,
    Panel,
    broken_at_jumps,
    half_axes,
    outlines,
)
from probrob_ros.report.run import Run
from probrob_ros.report.scenes import Scene
from probrob_ros.slam.verdict import PLACE_RADIUS

MOST_NUMBERED = 10  # places in dispute
_ELLIPSES = 40  # along the path
_FIGURES = {"hits": (GREEN, "end on a wall"), "through_walls": (RED, "pass through a wall")}


def path_layers(run: Run, scene: Scene) -> list[Layer]:
    """The path, coloured by status, with some of its ellipses."""
    track, landmarks = run.whole_track[:, 1:3], scene.landmarks
    rows = {status: scene.placed & run.has_status(status) for status in Status}
    tracking = rows.pop(Status.TRACKING)
    layers = [Layer(scene.reference, GREEN, "reference", "wide")]
    if tracking.any():
        line = broken_at_jumps(np.where(tracking[:, None], track, np.nan))
        layers.append(Layer(line, BLUE, f"path, {run.given_poses or 'tracking'}"))
    layers += [Layer(track[chosen], STATUS_COLOURS[status], status.value, "dots") for status, chosen in rows.items()]
    some = np.flatnonzero(tracking)[evenly(int(tracking.sum()), _ELLIPSES)]
    if (covariances := run.poses.covariances[some]).any():
        layers.append(Layer(outlines(track[some], half_axes(covariances)), GREY, "some 95% ellipses"))
    if landmarks:
        layers.append(Layer(landmarks.positions, PURPLE, "landmarks", "spots"))
        layers.append(Layer(outlines(landmarks.positions, half_axes(landmarks.covariances)), PURPLE))
    layers.append(Layer(track[scene.closures], TEAL, "loop closed", "rings"))
    layers.append(Layer(track[scene.placed][:1], BLACK, "start", "rings"))
    if run.verdict and run.verdict.places and scene.name in ("", *(floor.name for floor in run.floors[:1])):
        places = np.array(run.verdict.places)[:, :2]
        rings = outlines(places, np.tile((PLACE_RADIUS, PLACE_RADIUS, 0), (len(places), 1)))
        layers += [Layer(rings, RED, "in dispute"), Layer(places, RED, "", "dots", range(1, MOST_NUMBERED + 1))]
    return layers


def time_panels(run: Run) -> list[Panel]:
    """Error, uncertainty and fit, of which the run may lack any."""
    times, covariances, panels = run.poses.track[:, 0], run.poses.covariances, []
    seconds = times - times[0]
    if run.comparison:
        errors = np.column_stack([seconds[run.rows[run.comparison.rows]], run.comparison.distances])
        panels.append(Panel("Distance from the reference (m)", [Layer(errors, BLUE)]))
    if covariances.any():
        for title, values in (
            ("Long half-axis of the 95% ellipse (m)", half_axes(covariances)[:, 0]),
            ("Standard deviation of the heading (°)", np.degrees(np.sqrt(covariances[:, 2, 2]))),
        ):
            panels.append(Panel(title, [Layer(np.column_stack([seconds, values]), BLUE)]))
    figures = {name: values for name, values in run.poses.figures.items() if name in _FIGURES}
    if fits := [Layer(np.column_stack([seconds, 100 * values]), *_FIGURES[name]) for name, values in figures.items()]:
        panels.append(Panel("Beams of the scan (%) that", fits, top=100))
    return panels


def status_bands(run: Run) -> list[Band]:
    """Wherever the status was not `tracking`."""
    spans = (span for span in run.spans if span.status is not Status.TRACKING)
    return [Band(span.start, span.end, STATUS_COLOURS[span.status], span.status.value) for span in spans]
