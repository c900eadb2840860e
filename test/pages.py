"""Made-up runs, and what their reports say."""

import html
import json
import re

import numpy as np

from probrob_ros.api import Estimate, OccupancyGrid, Pose, Status, make_scan
from probrob_ros.report.footage import Footage
from probrob_ros.report.run import Run
from probrob_ros.report.run_page import write_report

STATUSES = {"s": Status.SEARCHING, "t": Status.TRACKING, "a": Status.AMBIGUOUS, "l": Status.LOST}
ROOM = OccupancyGrid(np.pad(np.zeros((40, 40), np.int8), 1, constant_values=100), 0.1)


def run_of(letters, places=None, reasons=None, each=lambda run, second: None, deviation=0.1, **fields):
    """A scan and a pose each second, with the status of each letter. By default the robot drives along x."""
    run = Run(**{"title": "A run", "footage": Footage()} | fields)
    for second, letter in enumerate(letters):
        scan, status = make_scan(second, Pose(), [0, 1], [1, 1], 5), STATUSES[letter]
        pose = Pose(second) if places is None else Pose(*places[second])
        more = each(run, second) or {}
        run.footage.see(scan)
        run.footage.add(second, scan, status, run.tally)
        run.poses.append(
            Estimate(scan.stamp, pose, deviation**2 * np.eye(3), status, reasons[second] if reasons else "", **more)
        )
    return run


def report_of(run, folder):
    write_report(run, folder / "report.html")
    return folder / "report.html"


def text_of(page, part=".*"):
    """What a reader sees of a file, or of the first part of it that a pattern matches."""
    source = re.search(part, page.read_text(), re.DOTALL)[0]
    source = re.sub(r"<(script|style).*?</\1>", "", source, flags=re.DOTALL)
    return " ".join(html.unescape(re.sub("<.*?>", " ", source)).split())


def verdict_of(page):
    """It begins with the sign of its grade."""
    return text_of(page, '<div class="verdict.*?</div>')


def player_of(page):
    return json.loads(re.search(r'id="player-data">(.*?)</script>', page.read_text())[1])
