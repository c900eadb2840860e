"""All that a run produced, and the files that it leaves."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from probrob_ros import __version__, kernels
from probrob_ros.core.arrays import Array
from probrob_ros.core.estimate import Estimate, Status
from probrob_ros.core.tally import Tally
from probrob_ros.formats.pose_log import PoseLog
from probrob_ros.formats.tum import write_tum
from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.maps.landmarks import LandmarkMap
from probrob_ros.report.footage import Footage
from probrob_ros.report.outcome import Outcome, outcome_of
from probrob_ros.report.scores import Comparison

if TYPE_CHECKING:
    from probrob_ros.mapping.updating.changes import MapChange
    from probrob_ros.sim.expedition import Exploration
    from probrob_ros.slam.graph.graph_map import GraphMap
    from probrob_ros.slam.verdict import Verdict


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
        order = believed.argsort(kind="stable")
        return np.asarray(order[believed[order].searchsorted(final).clip(max=len(order) - 1)])

    @property
    def covariances(self) -> Array:
        """Of each row of `track` (N, 3, 3), as believed at the time."""
        return np.asarray(self.poses.covariances[self.rows])

    @property
    def statuses(self) -> Array:
        """The word (N,) for each row of `track`."""
        return np.asarray(np.array([status.value for status in self.poses.statuses])[self.rows])

    def outcome(self) -> Outcome:
        rows = distances = np.empty(0, int)
        if self.comparison and (tracking := self.statuses[self.comparison.rows] == Status.TRACKING.value).any():
            rows = self.rows[self.comparison.rows[tracking]]
            distances = self.comparison.distances_among(self.track, tracking)
        return outcome_of(self.poses, rows, distances)

    def headline(self) -> str:
        """The outcome in a sentence or two."""
        tracking = self.poses.statuses.count(Status.TRACKING) / len(self.poses)
        text = f"{len(self.poses):,} poses, {tracking:.1%} of them tracking."
        if self.landmarks:
            text += f" {len(self.landmarks)} landmarks."
        outcome = self.outcome()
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
        statuses = Counter(status.value for status in self.poses.statuses)
        return {
            "version": __version__,
            "command": self.command,
            "kernels": kernels.BACKEND,
            "poses": len(self.poses),
            "status": dict(statuses),
            **({"verdict": self.verdict.summary()} if self.verdict else {}),
            **({"map_update": self.change.summary()} if self.change else {}),
            **({"exploration": self.exploration.summary()} if self.exploration else {}),
            "error": self.comparison.figures(self.covariances) if self.comparison else {},
            "tracking": self.outcome().summary(),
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
        (folder / "summary.json").write_text(json.dumps(self.summary(), indent=2) + "\n", encoding="utf-8")
