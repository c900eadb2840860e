"""`probrob localize` beside MRPT's `pf-localization` (Debian's mrpt-apps), on the same CARMEN logs and maps.

MRPT weighs every scan that it is given, so both get a log thinned to the scans after each 0.25 m or 0.2 rad and those
that have a reference pose, and both weigh all of them: the same number of particles, 90 beams, a likelihood field.
CPU time is that of the whole process, start-up included; converting the log and the map for MRPT is not counted.
MRPT seeds itself from the clock, so its error varies from run to run.
"""

import gzip
import math
import re
import resource
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
import yaml
from measuring import medians

from probrob_ros.core.arrays import Array
from probrob_ros.formats.tum import read_tum
from probrob_ros.report.scores import compare

CASES = ("intel", "csail")
PARTICLES, BEAMS = 2000, 90
_PROGRAMS = ("pf-localization", "carmen2rawlog", "ros-map-yaml2mrpt")
_STEP_METRES, _STEP_RADIANS = 0.25, 0.2
_NO_RETURN = "81.9"
_SETTINGS = """
[LocalizationExperiment]
rawlog_file = thinned.rawlog
map_file = {gridmap}
logOutput_dir = mrpt
particles_count = {particles}
3DSceneFrequency = -1
init_PDF_mode = 1
{start}

[DummyOdometryParams]
minStdXY = 0.04
minStdPHI = 2.0

[PF_options]
PF_algorithm = pfStandardProposal
resamplingMethod = prSystematic
adaptiveSampleSize = 0
BETA = 0.5
sampleSize = {particles}

[KLD_options]

[MetricMap]
occupancyGrid_count = 1

[MetricMap_occupancyGrid_00_likelihoodOpts]
likelihoodMethod = lmLikelihoodField_Thrun
enableLikelihoodCache = 1
LF_decimation = {decimation}
LF_stdHit = 0.2
LF_maxCorrsDistance = 0.5
LF_zHit = 0.95
LF_zRandom = 0.05
LF_maxRange = 80
"""


def measure(data: Path | None) -> Iterator[tuple[str, str]]:
    """Rows of what was measured and the result."""
    cases = [data / "cases" / name for name in CASES if data and (data / "cases" / name / "case.yaml").exists()]
    if not all(map(shutil.which, _PROGRAMS)):
        yield "MRPT pf-localization", "skipped: MRPT is not installed (apt install mrpt-apps)"
    elif not cases:
        yield "MRPT pf-localization", f"skipped: no data folder with cases/{' or cases/'.join(CASES)}"
    else:
        for case in cases:
            yield from _compare(case.resolve())


def _compare(folder: Path) -> Iterator[tuple[str, str]]:
    case = yaml.safe_load((folder / "case.yaml").read_text())
    reference, grid, start = read_tum(folder / case["reference"]), folder / case["map"], case["initial_pose"]
    scans = list(_thinned(folder / case["recording"], reference[:, 0]))
    tracks = {}

    def timed(name: str, program: Callable[..., tuple[Array, float]], *more: object) -> float:
        with tempfile.TemporaryDirectory() as scratch:
            _write_log(Path(scratch, "thinned.log"), scans)
            tracks[name], seconds = program(Path(scratch), grid, start, *more)
        return seconds

    our_seconds, their_seconds = medians(lambda: timed("probrob", _probrob), lambda: timed("MRPT", _mrpt, scans))
    yield (
        f"{folder.name}: CPU of MRPT ÷ probrob, {len(scans):,} scans, {PARTICLES:,} particles",
        f"{their_seconds / our_seconds:.1f}× ({their_seconds:.1f} s and {our_seconds:.1f} s)",
    )
    for name, track in tracks.items():
        figures = compare(track, reference).figures()
        yield (
            f"{folder.name}: error of {name}",
            "{rmse_m:.3f} m and {rmse_deg:.2f}° RMS, {median_m:.3f} m median, {max_m:.2f} m at most".format(**figures),
        )


def _thinned(recording: Path, scored: Array) -> Iterator[list[str]]:
    """The words of the FLASER lines that follow enough motion, or fall at one of the scored times."""
    last = (math.inf, math.inf, 0.0)
    with gzip.open(recording, "rt") as lines:
        for words in (line.split() for line in lines if line.startswith("FLASER")):
            x, y, yaw = map(float, words[-9:-6])
            turned = abs(math.remainder(yaw - last[2], math.tau)) >= _STEP_RADIANS
            if turned or math.dist((x, y), last[:2]) >= _STEP_METRES or np.abs(scored - float(words[-3])).min() < 1e-3:
                last = x, y, yaw
                yield words


def _write_log(path: Path, scans: list[list[str]]) -> None:
    """Write the scans so that both programs read the same geometry.

    MRPT centres a scan on the laser, so an even one gets its missing last beam; it takes the span to be count times
    resolution; and it takes the second pose of a line for odometry, where probrob takes the first.
    """
    count = int(scans[0][1]) | 1
    with path.open("w") as log:
        print("PARAM laser_front_laser_resolution", 180 / count, file=log)
        for words in scans:
            ranges, pose = [*words[2:-9], _NO_RETURN][:count], words[-9:-6]
            print("FLASER", count, *ranges, *pose, *pose, *words[-3:], file=log)


def _probrob(scratch: Path, grid: Path, start: Sequence[float]) -> tuple[Array, float]:
    settings = {"min_particles": PARTICLES, "max_particles": PARTICLES, "max_beams": BEAMS}
    options = [f"--set={name}={value}" for name, value in (settings | {"update_min_d": 0, "update_min_a": 0}).items()]
    command = (sys.executable, "-m", "probrob_ros", "localize", "thinned.log", "--no-report", "--out", "probrob")
    _, seconds = _run(scratch, *command, "--map", grid, "--initial-pose", *start, *options)
    return read_tum(scratch / "probrob" / "trajectory.tum"), seconds


def _mrpt(scratch: Path, grid: Path, start: Sequence[float], scans: list[list[str]]) -> tuple[Array, float]:
    _run(scratch, "carmen2rawlog", "--quiet", "-z", 0, "-i", "thinned.log", "-o", "thinned.rawlog")
    _run(scratch, "ros-map-yaml2mrpt", "--quiet", "-i", grid, "-d", scratch)
    (gridmap,) = scratch.glob("*.gridmap*")
    box = (("x", start[0], 0.25), ("y", start[1], 0.25), ("yaw_deg", math.degrees(start[2]), 10.0))
    limits = "\n".join(f"init_PDF_min_{axis} = {at - by}\ninit_PDF_max_{axis} = {at + by}" for axis, at, by in box)
    decimation = int(scans[0][1]) // BEAMS
    settings = _SETTINGS.format(gridmap=gridmap.name, particles=PARTICLES, start=limits, decimation=decimation)
    (scratch / "mrpt.ini").write_text(settings)
    output, seconds = _run(scratch, "pf-localization", "mrpt.ini")
    poses = np.array(re.findall(r"PDF estimation: \(([-\d.]+),([-\d.]+),([-\d.]+)deg\)", output), dtype=float)
    if len(poses) != len(scans):
        raise RuntimeError(f"pf-localization gave {len(poses)} poses for {len(scans)} scans:\n{output[-2000:]}")
    times = [float(words[-3]) for words in scans]
    return np.column_stack([times, poses[:, :2], np.radians(poses[:, 2])]), seconds


def _run(folder: Path, *command: object) -> tuple[str, float]:
    """What a command printed, and its CPU seconds."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    done = subprocess.run(
        list(map(str, command)), cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, text=True, check=False
    )
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    if done.returncode:
        raise RuntimeError(f"{command[0]} failed:\n{(done.stdout + done.stderr)[-2000:]}")
    return done.stdout, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
