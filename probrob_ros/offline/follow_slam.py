"""A SLAM method over a stream of measurements, and the maps that come of it."""

from collections.abc import Callable, Iterable

from probrob_ros.core.estimate import floor_name
from probrob_ros.core.measurements import Measurement
from probrob_ros.ingest.pipeline import Event
from probrob_ros.mapping.radio_survey import RadioSurvey
from probrob_ros.maps.floor import Floor
from probrob_ros.models.inverse.ray import MappingParameters
from probrob_ros.models.landmark.range_bearing import RangeBearingParameters
from probrob_ros.offline.follow import follow
from probrob_ros.report.run import Run
from probrob_ros.slam.audited import AuditedSlam
from probrob_ros.slam.interface import GridSlam, Mapped, Slam
from probrob_ros.slam.verdict import Audit
from probrob_ros.slam.with_grid import WithGrid, with_grid


def follow_slam(
    items: Iterable[Measurement | Event],
    begin: Callable[[Measurement], Slam],
    run: Run,
    mapping: MappingParameters | None,
    survey: RadioSurvey | None = None,
) -> Mapped:
    """As `follow`, with scans drawn into an occupancy map, which goes on if time jumps back. The run gets the maps.

    Signals go into the `survey`, which may hold earlier radio maps.
    """
    begun: list[tuple[GridSlam, AuditedSlam]] = []

    def begin_or_go_on(first: Measurement) -> AuditedSlam:
        if begun:
            begun[0][1].clock_jumped()
        else:
            method = with_grid(begin(first), mapping, run.tally)
            begun.append((method, AuditedSlam(method, run.tally, survey)))
        return begun[0][1]

    follow(items, begin_or_go_on, run)
    method, audited = begun[0]
    mapped = method.finish(mapping)
    run.grid, run.landmarks, run.graph = mapped.grid, mapped.landmarks, mapped.graph
    run.datum = mapped.graph.datum if mapped.graph else None
    if mapped.grid or mapped.landmarks or not run.datum:  # fixes alone give a path, and no map to judge
        judge_map(run, audited.audit, mapped)
    if run.poses.stays:
        audited.check_floors(mapped, RangeBearingParameters().taking(run.parameters))
        floors = ((floor_name(1), mapped), *mapped.floors)
        run.floors = tuple(Floor(each.grid, each.landmarks, name=name) for name, each in floors if each.grid)
    track = method.track() if isinstance(method, WithGrid) else mapped.track
    run.smoothed = None if track is None else audited.clock.restored(track)
    return mapped.with_signals(audited.survey, method.path if isinstance(method, WithGrid) else lambda: run.track)


def judge_map(run: Run, audit: Audit, mapped: Mapped) -> None:
    """Give the run its verdict, and warn if that is bad."""
    run.verdict = audit.verdict(mapped, RangeBearingParameters().taking(run.parameters))
    if run.verdict.places or run.verdict.fault:
        run.tally.warn_once("verdict", run.verdict.text)
