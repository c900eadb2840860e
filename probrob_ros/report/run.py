"""All that a run produced, and the files that it leaves."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from probrob_ros import __version__, kernels
from probrob_ros.core.arrays import Array
from probrob_ros.core.estimate import Estimate, Status
from probrob_ros.core.geodesy import Datum
from probrob_ros.core.measurements import Fix
from probrob_ros.core.se2 import compose
from probrob_ros.core.tally import Tally
from probrob_ros.formats.geojson import GEOJSON_FILE, write_geojson
from probrob_ros.formats.pose_log import PoseLog
from probrob_ros.formats.tum import write_tum
from probrob_ros.maps.floor import Floor
from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.maps.landmarks import LandmarkMap
from probrob_ros.report.footage import Footage
from probrob_ros.report.outcome import Outcome, Span, by_row, outcome_of, percent, spans_of
from probrob_ros.report.scores import Comparison, compare, in_other_frame, offset_in_words

if TYPE_CHECKING:
    from probrob_ros.mapping.updating.changes import MapChange
    from probrob_ros.report.page import Page
    from probrob_ros.sim.expedition import Exploration
    from probrob_ros.slam.graph.graph_map import GraphMap
    from probrob_ros.slam.verdict import Verdict

RAW_ODOMETRY = "raw odometry"


@dataclass
class Run:
    """Filled in as a command goes along.

    Attributes:
        title: What was done.
        parameters: The effective values.
        poses: What the robot believed at the time.
        grid: The map to draw under the path.
        landmarks: Those to draw with it.
        smoothed: The best final path (N, 4), where the method has a better one than `poses`.
        graph: What graph SLAM made.
        comparison: With the reference, if there is one.
        verdict: On the map, if SLAM made it.
        command: That made the run, if one did.
        change: What `update_map` did to the map.
        exploration: How that went, if the robot drove by itself.
        on_estimate: Is called with each estimate that is logged.
        footage: For the report's player and for export, if either is wanted.
        links: The addresses of related pages, by their titles.
        preface: What a reader must know first, such as that a kidnapping was planned.
        map_names: The files of the maps that the robot was given.
        given_poses: What the poses are, if nothing estimated them: RAW_ODOMETRY, or the words for a file.
        fixes: The satellite fixes that the estimator was given.
        datum: Where the map frame lies on the Earth, if that is known.
        sections: Each adds its part to the report, below the plot of the path.
        floors: The maps of all floors, if there are several. `grid` is then the first one's.
    """

    title: str
    parameters: dict[str, Any] = field(default_factory=dict)
    tally: Tally = field(default_factory=Tally)
    poses: PoseLog = field(default_factory=PoseLog)
    grid: OccupancyGrid | None = None
    landmarks: LandmarkMap | None = None
    smoothed: Array | None = None
    graph: GraphMap | None = None
    comparison: Comparison | None = None
    timing: dict[str, float] = field(default_factory=dict)
    verdict: Verdict | None = None
    command: str = ""
    change: MapChange | None = None
    exploration: Exploration | None = None
    on_estimate: Callable[[Estimate], None] = field(default=lambda _: None)
    footage: Footage | None = None
    links: dict[str, str] = field(default_factory=dict)
    preface: str = ""
    map_names: list[str] = field(default_factory=list)
    given_poses: str = ""
    fixes: list[Fix] = field(default_factory=list)
    datum: Datum | None = None
    sections: list[Callable[[Page], None]] = field(default_factory=list)
    floors: tuple[Floor, ...] = ()

    @property
    def track(self) -> Array:
        """The best final path (N, 4)."""
        return self.poses.track if self.smoothed is None else self.smoothed

    @property
    def rows(self) -> Array:
        """For each row of `track`, the one (N,) of `poses`. A final path lacks whatever was mapped apart."""
        believed, final = self.poses.track[:, 0], self.track[:, 0]
        if np.array_equal(believed, final):
            return np.arange(len(final))
        order = final.argsort(kind="stable")
        repeats = np.empty(len(final), int)  # two sensors may share a stamp
        repeats[order] = np.arange(len(final)) - final[order].searchsorted(final[order])
        first = self.rows_at(final)
        own = (first + repeats).clip(max=len(believed) - 1)
        return np.where(believed[own] == believed[first], own, first)

    def rows_at(self, times: ArrayLike) -> Array:
        """The first row of `poses` from each time on, or else the last."""
        believed = self.poses.track[:, 0]
        order = believed.argsort(kind="stable")
        return np.asarray(order[believed[order].searchsorted(np.asarray(times)).clip(max=len(order) - 1)])

    @property
    def whole_track(self) -> Array:
        """A row (N, 4) for each of `poses`: that of the final path, or what was believed where that has none."""
        track = self.poses.track.copy()
        track[self.rows] = self.track
        return track

    @property
    def track_on_earth(self) -> Array:
        """The rows of `track` whose place on the Earth is known, in the frame of `datum`."""
        if self.smoothed is not None or not self.datum:
            return self.track
        track, known = self.track, ~self.has_status(Status.SEARCHING)
        for floor in self.floors:
            here = self.poses.floors == floor.name
            if floor.grid.datum:
                track[here, 1:] = compose(self.datum.pose_of(floor.grid.datum), track[here, 1:])
            else:
                known &= ~here
        return np.asarray(track[known])

    @property
    def covariances(self) -> Array:
        """Of each row of `track` (N, 3, 3), as believed at the time."""
        return np.asarray(self.poses.covariances[self.rows])

    @property
    def statuses(self) -> Array:
        """The word (N,) for each row of `track`."""
        return np.asarray(by_row(self.spans, [span.status.value for span in self.spans], len(self.poses))[self.rows])

    def has_status(self, status: Status) -> Array:
        """Which rows (N,) of `poses` do."""
        return by_row(self.spans, [span.status is status for span in self.spans], len(self.poses))

    @cached_property
    def spans(self) -> list[Span]:
        """The stretches of one status, of the finished run."""
        return spans_of(self.poses)

    @property
    def problems(self) -> dict[str, str]:
        """The warnings that are not routine, by their keys."""
        return {key: text for key, text in self.tally.warnings.items() if not self.tally.is_routine(key)}

    def score(self, reference: Array, *, align: bool = False) -> None:
        """Set the `comparison`. It is aligned if asked, or if the reference proves to have another frame."""
        track, tracking = self.track, self.statuses == Status.TRACKING.value
        self.comparison = aligned = compare(track, reference, align=True, trusted=tracking)
        if not align:
            unaligned = compare(track, reference)
            differ = in_other_frame(track, unaligned, aligned, tracking)
            self.comparison = aligned._replace(unaligned=unaligned) if differ else unaligned

    def outcome(self, comparison: Comparison | None = None) -> Outcome:
        """By default, by the run's own `comparison`."""
        comparison = comparison or self.comparison
        return outcome_of(self.poses, self.spans, comparison and comparison._replace(rows=self.rows[comparison.rows]))

    def headline(self) -> str:
        """The outcome in a sentence or two."""
        tracking = self.poses.statuses.count(Status.TRACKING) / len(self.poses)
        share = f"{percent(tracking)} of them tracking"
        text = f"{len(self.poses):,} poses, {self.given_poses or share}."
        if self.graph and self.graph.floors:
            text += f" {len(self.graph.floors) + 1} floors, with the further ones in {', '.join(self.graph.floors)}."
        if self.landmarks:
            text += f" {len(self.landmarks)} landmarks."
        outcome = self.outcome()
        if self.comparison and self.comparison.unaligned:
            text += (
                f" The reference seems to be in another frame, {offset_in_words(self.comparison)} away, and is aligned."
            )
        if outcome.errors and tracking < 1:
            text += " Error while tracking: {median_m:.3f} m median, 95% under {p95_m:.3f} m.".format(**outcome.errors)
        elif self.comparison:
            form = " Error: {median_m:.3f} m median, {rmse_m:.3f} m and {rmse_deg:.2f}° RMS, {max_m:.3f} m at most."
            text += form.format(**self.comparison.figures())
        if outcome.longest_recovery is not None:
            text += f" Longest recovery: {outcome.longest_recovery:.1f} s."
        if self.change:
            text += f" {self.change.text}"
        if self.exploration:
            text += f" {self.exploration.text}"
        if self.verdict:
            text += f" {self.verdict.text}"
        if self.graph and self.graph.apart:
            text += f" It lacks what was mapped apart, in {len(self.graph.apart)} of {len(self.graph.apart) + 1} parts."
        return text

    def summary(self) -> dict[str, Any]:
        """Its scores are never aligned unasked, since a script could then take a wrong place for the right one."""
        statuses = {status.value: count for status, count in Counter(self.poses.statuses).items()}
        unaligned = self.comparison and self.comparison.unaligned
        asked = unaligned or self.comparison
        return {
            "version": __version__,
            "command": self.command,
            "kernels": kernels.BACKEND,
            "poses": len(self.poses),
            "status": statuses,
            **({"verdict": self.verdict.summary()} if self.verdict else {}),
            **({"map_update": self.change.summary()} if self.change else {}),
            **({"exploration": self.exploration.summary()} if self.exploration else {}),
            **({"datum": self.datum.as_list()} if self.datum else {}),
            "error": asked.figures(self.covariances) if asked else {},
            **({"other_frame": self.comparison.other_frame()} if self.comparison and unaligned else {}),
            "tracking": self.outcome(asked).summary(),
            "used": dict(self.tally.used),
            "dropped": dict(self.tally.dropped),
            "warnings": list(self.tally.warnings.values()),
            "timing": self.timing,
            "parameters": self.parameters,
        }

    def write(self, folder: Path) -> None:
        """Write everything but the report."""
        self.poses.write_csv(folder / "poses.csv")
        write_tum(folder / "trajectory.tum", self.track)
        if self.datum:
            write_geojson(folder / GEOJSON_FILE, self.track_on_earth, self.datum)
        (folder / "summary.json").write_text(json.dumps(self.summary(), indent=2) + "\n", encoding="utf-8")
