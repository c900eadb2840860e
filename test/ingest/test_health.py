"""A simulated robot with one fault in its set-up, or none: what the ingest says, and whether its advice mends it."""

import functools
import itertools
import math
import subprocess
import sys

import numpy as np
import pytest

from helpers import ANGLES, OFFICE, Memory, follow, metres, new_amcl, ns, tf_message
from probrob_ros.api import DistanceField, Pose, Scan
from probrob_ros.core.measurements import HIT, INVALID
from probrob_ros.core.se2 import between
from probrob_ros.core.tally import Tally
from probrob_ros.formats.bags.recording import Record
from probrob_ros.formats.bags.replay import replay
from probrob_ros.ingest import plain_messages as plain
from probrob_ros.ingest.health import monitor
from probrob_ros.ingest.pipeline import Ingest, IngestParameters
from probrob_ros.sim import sensors
from probrob_ros.sim.robot import BASE, EPOCH, SimulationParameters, Simulator
from probrob_ros.sim.worlds import Plan

OFF_CENTRE = Pose(0.08, -0.04, math.pi / 2)
FIELD = DistanceField(OFFICE.grid)
BODY = slice(150, 200)  # beams


@functools.cache
def tour(seconds=45, seed=1, **values):
    """The time, the true pose and the odometry at each tick."""
    simulator = Simulator(SimulationParameters().with_values(values), np.random.default_rng(seed), EPOCH)
    ticks = []
    while simulator.seconds < seconds:
        simulator.step()
        ticks.append((simulator.stamp / 1e9, simulator.pose, simulator.odom))
    return ticks


def path(start, *legs):
    """Ticks along legs of seconds, speed, turn rate, and the share of the motion that odometry counts."""
    ticks = [(1000.0, start, Pose())]
    for seconds, speed, turn_rate, counted in legs:
        for _ in range(round(seconds / 0.05)):
            (time, pose, odom), step = ticks[-1], np.array([speed, 0, turn_rate]) * 0.05
            ticks.append((time + 0.05, pose.compose(step), odom.compose(counted * step)))
    return ticks


def record(ticks, mount=OFF_CENTRE, stated=None, edit=None, late=0.0, field=FIELD, frame="laser", rolled=False):
    """The messages of a robot whose lidar is at `mount`, while TF says `stated`."""
    rng, stated, static = np.random.default_rng(1), stated or mount, None
    if rolled:
        static = (math.cos(stated.yaw / 2), math.sin(stated.yaw / 2), 0, 0)
    records = [Record("/tf_static", 0, tf_message(0, BASE, frame, stated, static))]
    for index, (time, pose, odom) in enumerate(ticks):
        records.append(Record("/tf", ns(time), tf_message(time, "odom", BASE, odom)))
        if index % 4 == 0:
            place = pose.compose(mount).compose(sensors.MOUNT.inverse())
            scan = sensors.sweep(field, place, np.empty((0, 2)), 0, sensors.SensorParameters(), rng)
            ranges = edit(scan.ranges) if edit else scan.ranges
            scan = scan._replace(header=plain.header(ns(time + late), frame), ranges=ranges)
            records.append(Record("/scan", ns(time), scan))
    return records


def mirrored(ranges):
    return np.roll(ranges[::-1], 1)


def with_body(ranges, beams=BODY):
    ranges[beams] = 0.3 + np.random.default_rng(int(ranges[ranges < 9].sum() * 1e3)).normal(0, 0.01, 360)[beams]
    return ranges


def recounted(ticks, scale=1.0, turn_scale=1.0):
    odom, result = Pose(), ticks[:1]
    for (*_, before), (time, pose, after) in itertools.pairwise(ticks):
        odom = odom.compose(np.multiply(before.step_to(after), (scale, scale, turn_scale)))
        result.append((time, pose, odom))
    return result


class Examined:
    """What the ingest made of some messages. `ever` holds the codes of all that it ever reported."""

    def __init__(self, records, **values):
        self.ingest, self.scans, self.ever = Ingest(IngestParameters().with_values(values), Tally()), [], set()
        for item in replay(Memory(records), self.ingest):
            self.scans += [item] * isinstance(item, Scan)
            self.ever |= self.found.keys()
        self.ever |= self.found.keys()

    @property
    def found(self):
        return {finding.code: finding for finding in self.ingest.lidars.findings.values()}

    @property
    def advice(self):
        return {name: value for finding in self.found.values() for name, value in finding.remedy.items()}

    @property
    def hidden(self):
        return sum(np.count_nonzero(scan.kinds == INVALID) for scan in self.scans)


FAULTS = {
    "mirrored": (lambda: record(tour(), edit=mirrored), ["lidar_mirrored"], {"laser_mirrored": True}),
    "wrongly upside down in TF": (lambda: record(tour(), rolled=True), ["lidar_mirrored"], {"laser_mirrored": True}),
    "facing back": (
        lambda: record(tour(), Pose(-0.08, 0, 3.1), Pose(-0.08, 0, 0)),
        ["lidar_turned"],
        {"laser_pose": [-0.08, 0, 3.1]},
    ),
    "askew": (
        lambda: record(tour(), stated=OFF_CENTRE._replace(yaw=1.3)),
        ["lidar_turned"],
        {"laser_pose": list(OFF_CENTRE)},
    ),
    "mirrored and turned": (
        lambda: record(tour(), stated=Pose(), edit=mirrored),
        ["lidar_mirrored", "lidar_turned"],
        {"laser_mirrored": True, "laser_pose": list(OFF_CENTRE)},
    ),
    "upside down, as TF says, but turned": (
        lambda: record(tour(), stated=Pose(), edit=mirrored, rolled=True),
        ["lidar_turned"],
        {"laser_mirrored": True, "laser_pose": list(OFF_CENTRE)},
    ),
    "misplaced": (
        lambda: record(tour(), stated=OFF_CENTRE._replace(x=-0.2)),
        ["lidar_misplaced"],
        {"laser_pose": list(OFF_CENTRE)},
    ),
    "small wheels": (lambda: record(recounted(tour(), 0.5)), ["odometry_scale"], {"odom_scale": 1.96}),
    "large wheels": (lambda: record(recounted(tour(), 1.3)), ["odometry_scale"], {"odom_scale": 0.75}),
    "skidding": (lambda: record(recounted(tour(), 1, 1.6)), ["odometry_turn_scale"], {"odom_turn_scale": 0.61}),
    "stamped late": (lambda: record(tour(), late=0.3), ["time_offset"], {"scan_time_offset": -0.3}),
    "stamped early": (lambda: record(tour(), late=-0.46), ["time_offset"], {"scan_time_offset": 0.46}),
    "body": (lambda: record(tour(), edit=with_body), ["body_in_view"], {"laser_min_range": 0.39}),
}
QUICK = ("mirrored and turned", "misplaced", "small wheels", "stamped late", "body")


@pytest.mark.parametrize(
    "name", [name if name in QUICK else pytest.param(name, marks=pytest.mark.slow) for name in FAULTS]
)
def test_a_fault_is_named_and_its_advice_mends_the_run(name):
    make, codes, values = FAULTS[name]
    faulty = Examined(records := make())
    assert (list(faulty.found), faulty.advice.keys()) == (codes, values.keys())
    for parameter, value in values.items():
        assert faulty.advice[parameter] == pytest.approx(value, abs=0.05)
        assert f"{parameter} to {str(faulty.advice[parameter]).lower()}" in str(faulty.ingest.tally.warnings)
    assert bool(faulty.ingest.problem) == (codes[0] in ("lidar_mirrored", "lidar_turned"))

    mended, truth = Examined(records, **faulty.advice), {round(time * 20): pose for time, pose, _ in tour()}
    assert not mended.ever
    _, errors = follow(new_amcl(OFFICE.start), [(scan, truth[round(scan.time * 20)]) for scan in mended.scans])
    assert np.percentile(metres(errors), 95) < 0.08


@pytest.mark.parametrize("late", [0.0, 0.14, -0.3])
def test_scans_get_the_odometry_of_when_they_were_taken_once_that_is_learnt_and_in_hindsight_from_the_start(late):
    ticks = tour()[:700]
    records, taken = record(ticks, late=late), [odom for _, _, odom in ticks[::4]]
    live, ingest = Examined(records).scans, Ingest(IngestParameters(), Tally())
    recorded = list(ingest.lidars.in_hindsight(replay(Memory(records), ingest)))
    assert [scan.stamp for scan in recorded] == [ns(time + late) for time, _, _ in ticks[::4]]
    for scans in (recorded, live[-60:]):
        errors = between([scan.odom for scan in scans], taken[-len(scans) :])
        assert np.abs(errors).max() <= (0.025 if late else 1e-9)


def moved_by(*legs):
    """Ticks along legs of seconds, the true velocity (x, y, yaw), and that which odometry counts."""
    ticks = [(1000.0, Pose(4, 2, 0), Pose())]
    for seconds, true, counted in legs:
        for _ in range(round(seconds / 0.05)):
            time, pose, odom = ticks[-1]
            ticks.append((time + 0.05, pose.compose(np.multiply(true, 0.05)), odom.compose(np.multiply(counted, 0.05))))
    return ticks


def test_a_robot_that_is_swung_round_by_hand_gets_no_advice_on_its_mount():
    ahead, swung = (12, (0.4, 0, 0), (0.4, 0, 0)), (8, (0, 0.3, 0.785), (0, 0, 0.785))
    assert not Examined(record(moved_by(ahead, swung, ahead), Pose(), field=hall())).ever


@pytest.mark.parametrize(
    ("ways", "codes"),
    [
        ([(0.3, 0), (0, 0.3), (0.2, -0.2), (0.1, -0.2), (0, 0.3)] * 3, {"odometry_sideways"}),
        ([(0.3, 0.1), (-0.3, -0.1)] * 6, set()),
    ],
    ids=["in many directions", "along one diagonal, where a turned lidar would look the same"],
)
def test_sideways_odometry_of_the_wrong_sign_is_not_blamed_on_the_mount(ways, codes):
    ticks = moved_by(*[(3, (x, y, 0), (x, -y, 0)) for x, y in ways])
    assert Examined(record(ticks, Pose(), field=hall())).ever == codes


def test_frozen_tf_is_named_and_mended_by_taking_the_topic():
    ticks = tour()[:400]
    records = record(recounted(ticks, 0, 0))
    records += [Record("/odom", ns(time), plain.odometry(ns(time), "odom", BASE, odom)) for time, _, odom in ticks]
    records.sort(key=lambda record: record.received)
    frozen = Examined(records)
    assert frozen.ever == {"odometry_frozen"}
    assert "set odom_source" in frozen.ingest.problem
    assert not Examined(records, odom_source="topic").ever


@pytest.mark.parametrize("scales", [(0, 1), (1, 0)])
def test_odometry_that_counts_only_turns_or_only_distances_is_frozen(scales):
    assert "odometry_frozen" in Examined(record(recounted(tour(), *scales))).found


def test_odometry_that_freezes_on_the_way_is_named_until_it_moves_again():
    run = Examined(record(path(OFFICE.start, (4, 0.1, 0.5, 1), (24, 0.1, 0.9, 0), (2, 0.1, 0.5, 1))))
    assert (run.ever, run.ingest.problem) == ({"odometry_frozen", "odometry_stalled"}, "")
    assert run.ingest.tally.warnings.keys() == run.ingest.tally.notes == {"odometry_stalled"}


@pytest.mark.slow
def test_a_lidar_that_is_knocked_round_late_in_a_run_is_noticed():
    ticks = tour(380)
    records = record(ticks[:1600]) + record(ticks[1600:], OFF_CENTRE._replace(yaw=2.4), OFF_CENTRE)
    assert Examined(records).advice["laser_pose"][2] == pytest.approx(2.4, abs=0.05)


def test_a_change_of_parameters_withdraws_what_was_found():
    ingest = Examined(record(tour()[:600], edit=mirrored)).ingest
    ingest.configure(ingest.parameters)
    assert "mirrored" in ingest.problem
    ingest.configure(ingest.parameters.with_values({"laser_mirrored": True}))
    assert (ingest.problem, ingest.tally.warnings) == ("", {})


def test_of_two_lidars_the_faulty_one_is_named_and_no_parameter_of_both_is_advised():
    rear = record(tour(), Pose(-0.08, 0, math.pi), edit=mirrored, frame="rear")
    records = sorted(record(tour()) + [r for r in rear if r.topic != "/tf"], key=lambda record: record.received)
    run = Examined(records)
    assert (list(run.ingest.tally.warnings), run.advice) == (["lidar_mirrored of rear"], {})


def test_scaled_odometry_still_leads_back_to_the_frame_that_tf_has():
    ticks = tour()[:200]
    track = Examined(record(ticks), odom_scale=2.0, odom_turn_scale=0.8).ingest.odometry.track
    assert track.to_raw(track.poses[-1]) == pytest.approx(ticks[-1][2])
    assert track.poses[-1].length > 1.5 * ticks[-1][2].length


def simulated(seconds, seed, **values):
    return Simulator(SimulationParameters().with_values(values), np.random.default_rng(seed), EPOCH).run(seconds)


@pytest.mark.parametrize("seed", [1, pytest.param(2, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    "values",
    [
        {"world": "corridor", "people": 3, "lidar_range": 3.5},
        {"world": "aisles", "slip_time": 1.0},
        {"people": 8, "kidnap_time": 10.0},
        {"people": 8, "tour_speed": 0.0},
    ],
    ids=["corridor", "slip", "crowd and kidnap", "parked in a crowd"],
)
def test_a_hard_drive_raises_no_alarm(values, seed):
    assert not Examined(simulated(40, seed, **values)).ever


def hall():
    plan = Plan(30, 6)
    for x in range(2, 30, 3):
        plan.box(x, 3.5, x + 0.8, 4.5)
    return DistanceField(plan.grid())


@pytest.mark.parametrize(
    "legs",
    [
        [(30, 0.5, 0, 1)],
        [(20, 0, 0, 1)],
        [(4, 0.5, 0, 1), (16, 0.5, 0, 0), (4, 0.5, 0, 1)],
        [(20, 1e-6, 0, 4e5), (10, 0.5, 0, 1)],
    ],
    ids=["following a wall", "parked beside it", "carried along it", "stuck on spinning wheels"],
)
def test_a_wall_at_a_constant_distance_is_no_body_and_raises_no_alarm(legs):
    run = Examined(record(path(Pose(1, 0.4, 0), *legs), field=hall()))
    assert (run.ever, run.hidden) == (set(), 0)


def test_the_body_is_left_out_within_a_metre_and_the_wall_beside_it_stays():
    run = Examined(record(path(Pose(1, 0.5, 0), (10, 0.5, 0, 1)), Pose(), edit=with_body, field=hall()))
    for scan in (scan for scan in run.scans if scan.odom.x > 1):
        assert not (scan.kinds[BODY] == HIT).any()
        assert np.count_nonzero(scan.kinds == INVALID) == len(ANGLES[BODY])


def test_in_hindsight_the_body_is_in_no_scan():
    ingest, ticks = Ingest(IngestParameters(), Tally()), tour()[:300]
    scans = list(ingest.lidars.in_hindsight(replay(Memory(record(ticks, edit=with_body)), ingest)))
    assert len(scans) == len(ticks) // 4
    assert all(np.flatnonzero(scan.kinds == INVALID).tolist() == list(range(360))[BODY] for scan in scans)


def test_a_strut_is_left_out_with_a_mere_note():
    run = Examined(record(tour()[:600], edit=functools.partial(with_body, beams=slice(40, 44))))
    assert run.ingest.tally.notes == {"body_in_view of laser"}
    assert (run.scans[-1].kinds[40:44] == INVALID).all()


@pytest.mark.slow
def test_matching_all_but_stops_once_the_evidence_is_in(monkeypatch):
    matches, match_pair = [], monitor.match_pair
    monkeypatch.setattr(monitor, "match_pair", lambda *pair: matches.append(1) or match_pair(*pair))
    Examined(record(path(OFFICE.start, (260, 0.1, 0.6, 1))))
    assert len(matches) == monitor.KEPT + 1


def test_odometry_on_tf_static_gets_its_true_cause():
    ingest = Ingest(IngestParameters(), Tally())
    ingest.add_transforms(tf_message(0, "odom", "wheel"), static=True)
    ingest.add_transforms(tf_message(0, "base_link", "laser"), static=True)
    assert "no odometry has come" in ingest.odometry.describe_absence()
    ingest.add_transforms(tf_message(0, "wheel", "base_link"), static=True)
    assert "odom → wheel is on tf_static" in ingest.odometry.describe_absence()


def test_the_checks_load_no_scipy():
    code = """
import sys, numpy as np
from probrob_ros.perception.matching.scan_pair import match_pair
import probrob_ros.ingest.pipeline
side = np.linspace(-2, 2, 80)
room = np.r_[side - 2j, 2 + 1j * side, 2j - side].view(float).reshape(-1, 2)
print(round(match_pair(room, room - (0.3, 0), 1, 0.5).pose.x, 2), 'scipy' in sys.modules)
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["0.3", "False"]
