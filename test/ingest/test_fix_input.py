import math

import numpy as np
import pytest

from helpers import new_ingest, ns, odom_message, tf_message
from probrob_ros.api import Datum, InputError, Pose
from probrob_ros.formats.bags.recording import SCAN
from probrob_ros.formats.bags.replay import find_inputs
from probrob_ros.ingest import plain_messages as plain
from probrob_ros.ingest.pipeline import IngestParameters
from probrob_ros.ingest.sensors.fixes import NAV_SAT_FIX
from probrob_ros.ingest.sync.track import OdometryTrack


def taken(place=(47.0, 8.0, 500.0), variance=4.0, status=0, frame="/gps", **values):
    ingest = new_ingest(**values)
    ingest.add_transforms(tf_message(0, "base", "gps", Pose(0.3, -0.1, 1.0)), static=True)
    ingest.add("fix", plain.nav_sat_fix(ns(1.5), frame, place, np.diag([variance, variance]), status))
    for seconds in (1, 2):
        ingest.add_odometry(odom_message(seconds, (seconds, 0, 0)))
    return list(ingest.drain(final=True)), dict(ingest.tally.dropped)


def test_a_fix_gets_the_odometry_of_its_stamp_and_the_antenna_from_tf_or_a_parameter():
    (fix,), dropped = taken()
    assert (fix.latitude, fix.longitude, fix.deviation, fix.odom.x, dropped) == (47.0, 8.0, 2.0, 1.5, {})
    assert fix.antenna == pytest.approx((0.3, -0.1))
    assert taken(frame="") == ([], {"fix: no transform": 1})
    assert taken(frame="", fix_antenna_position=(1, 2))[0][0].antenna == (1, 2)


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"status": -1}, "no fix"),
        ({"variance": 1e13}, "no fix"),
        ({"place": (math.nan, 8.0, 0.0)}, "no position"),
        ({"place": (47.0, math.inf, 0.0)}, "no position"),
        ({"place": (4700.1234, 800.5, 0.0)}, "no position"),
        ({"place": (0.0, 0.0, 0.0)}, "zeros for a position"),
    ],
)
def test_a_message_without_a_position_is_dropped_and_counted(fields, reason):
    assert taken(**fields) == ([], {f"fix: {reason}": 1})


def test_a_fix_serves_without_a_covariance_or_an_altitude_and_on_the_equator():
    assert taken(variance=0.0)[0][0].deviation == taken(variance=math.nan)[0][0].deviation == 2.0
    assert taken(variance=0.0, status=2)[0][0].deviation == 0.05
    assert taken(place=(0.0, 8.0, math.nan))[0][0].altitude == 0


def test_several_topics_of_fixes_cause_no_error_and_our_own_estimate_is_never_taken():
    topics = {"/scan": SCAN} | dict.fromkeys(("/a/filtered", "/ublox/gps/fix", "/amcl/estimated_fix"), NAV_SAT_FIX)
    assert set(find_inputs(topics, IngestParameters(), ["scan", "fix"])) == {"/scan", "/ublox/gps/fix"}
    ours = {"/scan": SCAN, "/amcl/estimated_fix": NAV_SAT_FIX}
    assert set(find_inputs(ours, IngestParameters(), ["scan", "fix"])) == {"/scan"}


def test_a_car_may_exceed_max_speed_but_a_leap_out_and_back_is_still_two_jumps():
    car, glitch = OdometryTrack(), OdometryTrack()
    for step in range(1, 50):
        car.add(ns(step / 20), Pose(1.5 * step), 10.0)
        glitch.add(ns(step / 20), Pose(0.01 * step + 5 * (step == 20)), 10.0)
    assert (len(car.jumps), len(glitch.jumps)) == (1, 2)
    assert car.poses[-1].x - car.poses[0].x == pytest.approx(1.5 * 47)


def earth_centred(latitude, longitude, altitude):
    phi, lam, squared = math.radians(latitude), math.radians(longitude), 0.00669437999014
    radius = 6378137 / math.sqrt(1 - squared * math.sin(phi) ** 2)
    up = np.array([math.cos(phi) * math.cos(lam), math.cos(phi) * math.sin(lam), math.sin(phi)])
    return (radius + altitude) * up - (0, 0, squared * radius * up[2]), up


@pytest.mark.parametrize("datum", [Datum(47, 8, 1500), Datum(-16.8, 179.999, 20), Datum(-77.8, -179.999, 0)])
def test_the_map_frame_is_the_tangent_plane_also_across_the_date_line_and_in_the_south(datum):
    origin, up = earth_centred(*datum[:3])
    east = np.cross((0, 0, 1), up) / math.hypot(*up[:2])
    for x, y in ((3000.0, -4000.0), (-900.0, 50.0)):
        latitude, longitude = datum.to_earth(x, y)
        offset = earth_centred(latitude, longitude, datum.altitude)[0] - origin
        assert abs(longitude) <= 180
        assert (offset @ east, offset @ np.cross(up, east)) == pytest.approx((x, y), abs=0.01)
        assert datum.to_map(latitude, longitude) == pytest.approx((x, y), abs=1e-6)


def test_a_moved_frame_keeps_every_place_where_it_was_on_the_earth():
    datum, origin = Datum(60, 10, 0, 0.2), Pose(300, -200, 0.7)
    place = datum.to_earth(*origin.transform((40.0, 30.0)))
    assert datum.moved_to(origin).to_map(*place) == pytest.approx((40, 30), abs=1e-3)
    with pytest.raises(InputError, match="latitude and longitude"):
        Datum.checked([-122.4, 37.7])
