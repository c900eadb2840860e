"""The part of a report that tells which floors the robot was on."""

import itertools

from probrob_ros.core.estimate import Status
from probrob_ros.formats.pose_log import PoseLog
from probrob_ros.report.page import Page

_MOST_STAYS = 40


def add_floor_section(page: Page, poses: PoseLog) -> None:
    """A table of the stays on which the robot was ever tracking. The others were only guesses."""
    times, names, rows = poses.track[:, 0], poses.floors.tolist(), []
    for name, group in itertools.groupby(range(len(names)), names.__getitem__):
        stay = list(group)
        if tracked := [row for row in stay if poses.statuses[row] is Status.TRACKING]:
            seconds = (f"{times[row] - times[0]:.1f} s" for row in (tracked[0], tracked[-1]))
            rows.append((name, *seconds, f"{len(tracked):,} of {len(stay):,}"))
    page.heading("Floors")
    if not rows:
        page.paragraph("The robot never knew which floor it was on.")
        return
    page.paragraph("Each pose is in the frame of its own floor's map, which the column “map” of poses.csv names.")
    page.table(rows[:_MOST_STAYS], ("Floor", "Tracking from", "Until", "Poses tracking"))
