"""Recordings and runs, as the library offers them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from os import PathLike
from pathlib import Path
from typing import Any, cast

from numpy.typing import ArrayLike

from probrob_ros.core.arrays import rows
from probrob_ros.core.errors import InputError, require
from probrob_ros.core.estimate import Estimator
from probrob_ros.core.measurements import Measurement
from probrob_ros.core.parameters import Parameters
from probrob_ros.formats.bags import replay as recordings
from probrob_ros.formats.files import existing
from probrob_ros.formats.tum import read_tum
from probrob_ros.ingest.pipeline import Event, Ingest, IngestParameters
from probrob_ros.ingest.sensors.table import TICKS, usual_sensors
from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.maps.landmarks import LandmarkMap
from probrob_ros.models.inverse.ray import MappingParameters
from probrob_ros.offline.follow import follow
from probrob_ros.offline.follow_slam import follow_slam
from probrob_ros.report.run import Run
from probrob_ros.report.scores import compare
from probrob_ros.slam.interface import Slam


class Replay:
    """The measurements of a recording, streamed anew by each loop over it.

    It ends where the clock jumps back, unless `run` is given it for SLAM, which maps on.

    Args:
        path: A ROS 2 bag, a ROS 1 bag or a CARMEN log.
        inputs: Of `scan`, `landmarks`, sensors that were added, and `odometry` for ticks. By default, these all.
        parameters: For reading it, by the names that nodes take, such as `scan_topic` or `laser_pose`.
    """

    def __init__(
        self, path: str | Path, inputs: Sequence[str] | None = None, parameters: Mapping[str, object] | None = None
    ) -> None:
        self._path, self._parameters = existing(path, "recording"), IngestParameters().with_values(parameters or {})
        inputs = (*usual_sensors(), TICKS) if inputs is None else inputs
        self._inputs = (inputs,) if isinstance(inputs, str) else tuple(inputs)

    def __iter__(self) -> Iterator[Measurement]:
        return (item for item in self._items(Run("")) if not isinstance(item, Event))

    def _items(self, outcome: Run, *, whole: bool = False) -> Iterator[Measurement | Event]:
        ingest = Ingest(self._parameters, tally := outcome.tally)
        outcome.on_estimate = ingest.gyro.learn_from
        with closing(recordings.open_recording(self._path, tally)) as recording:
            for item in recordings.replay(recording, ingest, self._inputs):
                if item is Event.CLOCK_RESET and not whole:
                    tally.warn_once("parts", "Time jumps back in this recording, so the replay ends there")
                    return
                yield item


class Result:
    """What `run` returns.

    Attributes:
        path: Time in seconds, x, y and yaw (N, 4) at each sensor message. Graph SLAM's is the optimized one.
        covariances: Of the pose (N, 3, 3), as believed at the time.
        statuses: Words (N,), such as `tracking`.
        grid: The occupancy map that SLAM made, if there were scans.
        landmarks: The landmark map that SLAM made.
        verdict: On SLAM's map: a `word` such as `sound` or `broken`, a `text`, and the `places` at fault.
        warnings: What was wrong with the recording.
    """

    def __init__(self, outcome: Run, *, mapped: bool) -> None:
        self.path, self.covariances, self.statuses = outcome.track, outcome.covariances, outcome.statuses
        self.grid, self.landmarks, self.warnings = outcome.grid, outcome.landmarks, [*outcome.tally.warnings.values()]
        self.verdict, self._outcome, self._mapped = outcome.verdict, outcome, mapped

    def score(self, reference: str | Path | ArrayLike, *, align: bool | None = None) -> dict[str, float]:
        """The figures of `probrob evaluate` against a TUM file or a path (M, 4). SLAM is aligned first by default."""
        if isinstance(reference, str | PathLike):
            truth = read_tum(Path(reference))
        elif not len(truth := rows(reference, "the reference's time, x, y and yaw", 4)):
            raise InputError("the reference is empty")
        by_time = truth[truth[:, 0].argsort(kind="stable")]
        self._outcome.comparison = compare(self.path, by_time, align=self._mapped if align is None else align)
        return self._outcome.comparison.figures(self.covariances)

    def plot(self, grid: OccupancyGrid | None = None, landmarks: LandmarkMap | None = None) -> Any:
        """A matplotlib figure of the path on these maps, by default its own, with the reference last scored against."""
        require("matplotlib", "Plotting")
        from probrob_ros.report.plots import map_figure
        from probrob_ros.report.run_plots import path_layers
        from probrob_ros.report.scenes import scenes_of

        self._outcome.grid, self._outcome.landmarks = grid or self.grid, landmarks or self.landmarks
        return map_figure(path_layers(self._outcome, scenes_of(self._outcome)[0]), self._outcome.grid)


def run(
    estimator: Estimator, measurements: Iterable[Measurement], *, mapping: MappingParameters | None = None
) -> Result:
    """Give an estimator each measurement, and gather what it answers. `mapping` is for SLAM's occupancy map.

    Only a `Replay` itself, not a list made of one, also tells the estimator where odometry was reset.
    """
    if isinstance(measurements, str | PathLike) or not hasattr(estimator, "update"):
        raise InputError("run takes an estimator, then measurements such as Replay(path)")
    outcome = Run("")
    mapped = callable(getattr(estimator, "landmarks", None))
    items = measurements._items(outcome, whole=mapped) if isinstance(measurements, Replay) else measurements
    if mapped:
        if isinstance(parameters := getattr(estimator, "parameters", None), Parameters):
            outcome.parameters = parameters.values()
        follow_slam(items, lambda _: cast(Slam, estimator), outcome, mapping)
    else:
        follow(items, lambda _: estimator, outcome)
    return Result(outcome, mapped=mapped)
