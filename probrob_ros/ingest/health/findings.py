"""From what was fitted to what a robot's owner should hear: each cause, and the parameters that mend it.

A value is named only if it is off by more than its doubt, and by more than working robots are, and only if that
fault explains the steps clearly better than any other, than a carry, and than none that is known.
"""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from probrob_ros.core.se2 import Pose, wrap
from probrob_ros.ingest.health.body import Body
from probrob_ros.ingest.health.motion import MotionFit, Uncounted
from probrob_ros.odometry.bias import SURE
from probrob_ros.perception.hand_eye import DELAYS, Drives, Turns

GRAVE = ("lidar_mirrored", "lidar_turned", "odometry_frozen")  # under these, no pose or map deserves trust
# What real robots that localize well are off by, at most.
_SCALE, _TURN_SCALE = 0.1, 0.15  # as logarithms
_YAW = 0.1  # radians
_POSITION = 0.12  # metres
_DELAY = 0.15  # seconds; a lidar's sweep alone may take as long
_BLOCKED = 0.05  # share of the view; a few struts are normal
_SPINNING = 0.07  # a smaller scale is no wheel's radius, but wheels that spin under a robot that is stuck
_KNOWN_POSITION = 0.05  # metres of deviation, within which the position is advised along with a yaw


class Finding(NamedTuple):
    """One line of a diagnosis.

    Attributes:
        code: Its kind, for programs.
        message: For a problem, the cause and the fix.
        is_problem: If not, it only informs.
        remedy: The values of the parameters that mend it, where they are known.
    """

    code: str
    message: str
    is_problem: bool = True
    remedy: Mapping[str, object] = {}


class Lidar(NamedTuple):
    """A lidar as it is set up.

    Attributes:
        frame: Its name.
        mount: Its pose on the base.
        inverted: Whether its beams are taken to run clockwise, by TF or by parameter.
        view: The share of a full turn that it sweeps.
        alone: Whether it is the only one. The parameters of a mount hold for all.
    """

    frame: str
    mount: Pose
    inverted: bool
    view: float
    alone: bool


def of_motion(fit: MotionFit, lidar: Lidar, settings: Mapping[str, float]) -> Iterator[Finding]:
    """What is wrong with a lidar's mount, with odometry, or with the stamps."""
    mirrored = fit.turns is not None and fit.mirrored and fit.turns_favour(fit.turns.scale, -fit.turns.scale)
    if fit.mirrored and not mirrored:  # all else would rest on that
        return
    yield from _of_mount(fit, lidar, settings)
    yield from _of_drives(fit, lidar.mount, settings)
    if fit.turns:
        yield from _of_turns(fit, fit.turns, lidar, settings)


def _of_mount(fit: MotionFit, lidar: Lidar, settings: Mapping[str, float]) -> Iterator[Finding]:
    moved = _moved(fit, fit.drives, lidar.mount) if fit.drives else None
    # laser_pose replaces all of TF's mount, and so also its being upside down.
    mirror = lidar.inverted != fit.mirrored if moved else not settings["laser_mirrored"]
    if fit.mirrored:
        remedy = {"laser_mirrored": mirror} if lidar.alone else {}
        yield Finding(
            "lidar_mirrored",
            f"The scans of '{lidar.frame}' are mirrored: they turn left when odometry turns right. The lidar is upside "
            "down, its driver lists the beams backwards, or the left and right wheels are swapped. "
            + _advice("Mend that, as by a roll of 180° in TF", remedy),
            remedy=remedy,
        )
    if moved:
        code, cause, (x, y, yaw) = moved
        place = {"laser_pose": [round(value, 2) + 0.0 for value in (x, y, yaw)]}
        whole = place | {"laser_mirrored": mirror} if mirror or settings["laser_mirrored"] else place
        advice = _advice("Correct its mount in TF", whole if lidar.alone else {})
        yield Finding(code, f"The lidar '{lidar.frame}' {cause}. {advice}", remedy=whole if lidar.alone else {})


def _of_drives(fit: MotionFit, mount: Pose, settings: Mapping[str, float]) -> Iterator[Finding]:
    drives = fit.drives
    found = Pose(drives.position.real, drives.position.imag, drives.yaw) if drives else mount
    fitted = fit.predict(found, drives.scale if drives else None)
    if fit.drives_favour(fit.predict(mount, flipped=True), fit.predict(mount), fitted):
        cause = "The scans move left when odometry moves right, though they agree on driving ahead and on turning. "
        yield Finding("odometry_sideways", cause + "Correct the sign of the sideways speed in the wheels' driver")
    off = drives and drives.scale > _SPINNING and abs(math.log(drives.scale)) - SURE * drives.deviation > _SCALE
    if drives and off and fit.drives_favour(fitted, fit.predict(found, 1.0), fit.predict(mount, 1.0, flipped=True)):
        scale = {"odom_scale": float(f"{drives.scale * settings['odom_scale']:.3g}")}
        cause = f"The scans show {drives.scale:.2f} m of travel for each metre that odometry counts. "
        yield Finding("odometry_scale", cause + _advice("Correct the driver's wheel radius", scale), remedy=scale)


def _of_turns(fit: MotionFit, turns: Turns, lidar: Lidar, settings: Mapping[str, float]) -> Iterator[Finding]:
    off = abs(math.log(size := abs(turns.scale))) - SURE * turns.deviation / size > _TURN_SCALE
    if off and fit.turns_favour(turns.scale, turns.scale / size):
        scale = {"odom_turn_scale": float(f"{size * settings['odom_turn_scale']:.3g}")}
        cause = f"The scans show {size:.2f} rad of turn for each radian that odometry counts. "
        advice = _advice("Correct the driver's wheel radius and separation", scale)
        yield Finding("odometry_turn_scale", cause + advice, remedy=scale)
    if turns.least_delay > _DELAY:
        delay = float(DELAYS[turns.delay])
        offset = {"scan_time_offset": round(settings["scan_time_offset"] + delay, 2) + 0.0} if lidar.alone else {}
        side = "early" if delay > 0 else "late"
        cause = (
            f"The scans of '{lidar.frame}' are stamped {abs(delay):.2f} s too {side}, going by when odometry shows "
            "the same turns. That is made up for from the time when it is learnt. "
        )
        advice = _advice("To have it right from the first scan, sync the clocks or mend the driver", offset)
        yield Finding("time_offset", cause + advice, remedy=offset)


def of_standstill(uncounted: Uncounted) -> Iterator[Finding]:
    """That odometry does not move with the robot."""
    if uncounted.frozen:
        yield Finding(
            "odometry_frozen",
            f"Odometry is frozen: the scans show at least {uncounted.metres:.1f} m and {uncounted.radians:.1f} rad "
            "that it has not counted. Unless the robot is being carried, check the wheel encoders and their driver, "
            "or set odom_source (tf or topic) and odom_topic to a source that moves. "
            "If the robot has no encoders, set odom_source to laser",
        )
    elif uncounted.stalled:
        text = "Odometry stood still for a stretch while the scans moved. Unless the robot was carried, check why"
        yield Finding("odometry_stalled", text, False)


def of_body(body: Body, lidar: Lidar) -> Iterator[Finding]:
    """That the robot is in its lidar's view."""
    if share := min(float(np.mean(body.lasting)) / lidar.view, 1.0):
        remedy = {"laser_min_range": round(body.reach, 2)}
        yield Finding(
            "body_in_view",
            f"Returns in {share:.0%} of the view of '{lidar.frame}' travel with the robot, so they are off its body or "
            "its load. They are left out since they were recognized. "
            + _advice("To be rid of them from the first scan, move the lidar", remedy),
            share > _BLOCKED,
            remedy,
        )


def measured(fit: MotionFit, frame: str) -> Finding:
    """The estimates themselves, be they off or not."""
    turns, drives = fit.turns, fit.drives
    parts = []
    if drives:
        parts.append(f"{drives.scale:.2f} m for each metre counted")
        parts.append(f"the lidar at yaw {drives.yaw:.2f}")
        if drives.position_deviation < _KNOWN_POSITION:
            parts[-1] += f", x {drives.position.real:.2f} and y {drives.position.imag:.2f}"
    if turns:
        parts.append(f"{abs(turns.scale):.2f} rad for each radian counted")
        parts.append(f"a time offset of {DELAYS[turns.delay]:.2f} s")
    lacking = " and ".join(word for word, known in (("drives", drives), ("turns", turns)) if not known)
    parts += [f"too few {lacking} that agree with odometry to check more"] * bool(lacking)
    return Finding("motion", f"The scans of '{frame}' show " + "; ".join(parts), False)


def _moved(fit: MotionFit, drives: Drives, mount: Pose) -> tuple[str, str, Pose] | None:
    """The code, the cause and the true mount, if that is not the one in use."""
    found = Pose(drives.position.real, drives.position.imag, drives.yaw)
    fitted, flipped = fit.predict(found, drives.scale), fit.predict(mount, flipped=True)
    margin, turn, shift = _YAW + SURE * drives.deviation, wrap(found.yaw - mount.yaw), math.dist(found[:2], mount[:2])
    misplaced = shift - SURE * drives.position_deviation > _POSITION and fit.drives_favour(
        fitted, fit.predict(mount._replace(yaw=found.yaw), drives.scale), flipped
    )
    x, y, _ = found if misplaced or drives.position_deviation < _KNOWN_POSITION else mount
    # Until the robot turns, a mirrored lidar looks like an upright one at the opposite yaw.
    turned = abs(turn) > margin and (fit.turns or abs(wrap(found.yaw + mount.yaw)) > margin)
    if turned and fit.drives_favour(fitted, fit.predict(found._replace(yaw=mount.yaw), drives.scale), flipped):
        cause = f"is turned by {math.degrees(turn):.0f}° from the mount in use, to a yaw of {drives.yaw:.2f} rad"
        backwards = ", or else odometry counts backwards" * (math.pi - abs(turn) < margin)
        return "lidar_turned", cause + backwards, Pose(x, y, drives.yaw)
    if misplaced:
        cause = f"swings in turns as if it sat at x {x:.2f}, y {y:.2f}, which is {shift:.2f} m from the mount in use"
        return "lidar_misplaced", cause, Pose(x, y, mount.yaw)
    return None


def _advice(at_the_root: str, remedy: Mapping[str, object]) -> str:
    settings = " and ".join(f"{name} to {str(value).lower()}" for name, value in remedy.items())
    return at_the_root + (f", or set {settings}" if settings else "")
