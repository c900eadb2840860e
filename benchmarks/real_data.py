"""The commands on real recordings: RMS error against the reference, and how many times faster than real time."""

import json
import resource
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import yaml

from probrob_ros.core.se2 import compose
from probrob_ros.formats.tum import read_tum
from probrob_ros.report.scores import compare

NO_IDS = "--set=use_landmark_ids=false"
RUNS = [
    *((case, "localize", "mcl") for case in ("intel", "csail", "turtlebot4", "stage", "racecar", "uji")),
    ("csail", "localize", "grid"),
    *(
        (case, *words)
        for case in ("mrclam6", "woods")
        for words in (("localize", "ekf"), ("slam", "ekf"), ("slam", "fast"))
    ),
    *((case, "slam", method, NO_IDS) for case in ("woods", "victoria") for method in ("ekf", "fast")),
    ("turtlebot4", "slam", "ekf"),
    ("clinic", "slam", "graph"),
    *((case, "slam", "graph") for case in ("intel", "csail", "mrclam6", "woods")),
]


class Figures(NamedTuple):
    """The RMS error, the share of poses that were said to be tracked, and seconds of recording per CPU second."""

    metres: float
    tracking: float
    speed: float

    def __str__(self) -> str:
        return f"{self.metres:.3f} m, {self.tracking:.1%} tracking, {self.speed:,.0f}× real time"


def arguments(folder: Path, command: str, method: str, *more: str) -> list[str]:
    """Those of one command on one case, but for `--out`."""
    case = yaml.safe_load((folder / "case.yaml").read_text())
    words = [command, folder / case["recording"], "--method", method, *more, "--seed", 1, "--no-report"]
    words += [f"--set={name}={value}" for name, value in case.get("set", {}).items()]
    words += ["--params", Path(__file__).parent / "params" / f"{case['robot']}.yaml"] if "robot" in case else []
    if command == "localize":
        words += [f"--{key}={folder / case[key]}" for key in ("map", "landmarks") if key in case]
        words += ["--initial-pose", *case["initial_pose"]]
    return list(map(str, words))


def score(folder: Path, command: str, method: str, *more: str) -> Figures:
    """One command on one case, scored at the reference's stamps if those are the sparser."""
    case, words = yaml.safe_load((folder / "case.yaml").read_text()), arguments(folder, command, method, *more)
    with tempfile.TemporaryDirectory() as out:
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        subprocess.run([sys.executable, "-m", "probrob_ros", *words, "--out", out], check=True, capture_output=True)
        cpu = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
        track, summary = read_tum(Path(out, "trajectory.tum")), json.loads(Path(out, "summary.json").read_text())
    track[:, 1:] = compose(track[:, 1:], (*case.get("reference_offset", (0, 0)), 0))
    pair = sorted([track, read_tum(folder / case["reference"])], key=len)
    error = compare(*pair, align=command == "slam").figures()["rmse_m"]
    tracking = summary["status"].get("tracking", 0) / summary["poses"]
    return Figures(error, tracking, np.ptp(track[:, 0]) / cpu)


def measure(data: Path | None) -> Iterator[tuple[str, str]]:
    """Rows of the table."""
    if data is None:
        yield "All", "skipped: no data folder was given"
        return
    for case, command, method, *more in RUNS:
        folder, what = data / "cases" / case, f"{case}: {command} {method}{', no ids' if more else ''}"
        yield what, str(score(folder, command, method, *more)) if folder.exists() else f"skipped: no {folder}"
