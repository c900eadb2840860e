"""Runs the demo's nodes as processes of their own, and reads what one more process hears of them."""

import json
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from probrob_ros.cli.children import child_process, keep_to_this_machine, node_process
from probrob_ros.core.arrays import Array
from probrob_ros.core.errors import InputError
from probrob_ros.core.estimate import Estimate, Status
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.measurements import NANOSECONDS, Scan
from probrob_ros.core.se2 import Pose, between, compose
from probrob_ros.formats.pose_log import FIGURES
from probrob_ros.ingest.sensors.scans import make_scan
from probrob_ros.report.footage import Footage
from probrob_ros.report.run import Run
from probrob_ros.sim.sensors import MOUNT

_PATIENCE = 90.0  # seconds without a word from the simulator, which itself waits up to 30 for a node
_SLOW_START = 30.0  # seconds between remarks while nodes start
_POLL = 0.1  # seconds
Processes = Mapping[str, "subprocess.Popen[bytes]"]


class _Heard:
    """The true track, and each estimator's poses with the status that it last gave.

    A node that is searching publishes no pose. One that comes then has overtaken its status, and waits for it.
    """

    def __init__(self, runs: Mapping[str, Run]) -> None:
        self.truth: list[tuple[float, ...]] = []
        self._runs, self._scans, self._particles = runs, dict[int, Scan](), dict[int, Array]()
        self._statuses = {name: (Status.SEARCHING, dict[str, str]()) for name in runs}
        self._waiting = {name: list[dict[str, Any]]() for name in runs}

    @property
    def seconds(self) -> float:
        return self.truth[-1][0] - self.truth[0][0] if self.truth else 0.0

    def take(self, line: dict[str, Any]) -> None:
        if line["kind"] == "truth":
            self.truth.append((line["stamp"] / NANOSECONDS, *line["pose"]))
        elif line["kind"] == "scan":
            angles, seconds = line["first"] + line["step"] * np.arange(len(line["ranges"])), line["stamp"] / NANOSECONDS
            self._scans[line["stamp"]] = make_scan(seconds, Pose(), angles, line["ranges"], line["reach"], MOUNT)
        elif line["kind"] == "particles":
            self._particles[line["stamp"]] = np.array(line["poses"])
        else:
            self._take_answer(line)

    def film(self) -> None:
        """Give each run its footage. Particles are published seldom, so in between they move with the pose."""
        for name, run in self._runs.items():
            run.footage, offsets, stamps = Footage(), np.empty((0, 3)), np.array(sorted(self._scans))
            for row, (seconds, *pose) in enumerate(run.poses.track if len(stamps) else ()):
                stamp = int(stamps[np.abs(stamps / NANOSECONDS - seconds).argmin()])
                if name == "amcl" and stamp in self._particles:
                    offsets = between(pose, self._particles[stamp])
                run.footage.see(self._scans[stamp])
                run.footage.add(row, self._scans[stamp], run.poses.statuses[row], run.tally, compose(pose, offsets))

    def _take_answer(self, line: dict[str, Any]) -> None:
        run, waiting = self._runs[line["node"]], self._waiting[line["node"]]
        if line["kind"] == "status":
            self._statuses[line["node"]] = Status(line["status"]), line["values"]
            for verb, counter in (("used ", run.tally.used), ("dropped ", run.tally.dropped)):
                for key in (key for key in line["values"] if key.startswith(verb)):
                    counter[key.removeprefix(verb)] = int(line["values"][key])
        else:
            waiting.append(line)
        status, values = self._statuses[line["node"]]
        while waiting and status is not Status.SEARCHING:
            pose, figures = waiting.pop(0), {name: float(values[name]) for name in FIGURES if name in values}
            belief = PoseGaussian(pose["pose"], pose["covariance"])
            run.poses.append(Estimate(pose["stamp"], *belief, status, values.get("reason", ""), figures=figures))


def run_nodes(
    nodes: Mapping[str, Mapping[str, object]],
    runs: Mapping[str, Run],
    seconds: float,
    folder: Path,
    show: Callable[[float], None],
) -> Array:
    """Fill in the runs of the named estimators over so many simulated seconds, and return the true track (N, 4).

    The mapping nodes save as they end.
    """
    keep_to_this_machine(folder)
    heard, path = _Heard(runs), folder / "heard.jsonl"
    with ExitStack() as stack:
        file = stack.enter_context(path.open("w+", encoding="utf-8"))
        observer = [sys.executable, "-m", "probrob_ros.nodes.tools.observer", str(path), *runs]
        processes = {"observer": stack.enter_context(child_process(observer, folder / "observer.log"))}
        for names in ([name for name in nodes if name != "simulator"], ["simulator"]):  # nobody may miss the start
            for name in names:
                processes[name] = stack.enter_context(node_process(name, {"use_sim_time": True, **nodes[name]}, folder))
            _wait_until_active(processes, folder)
        unfinished, deadline = "", time.monotonic() + _PATIENCE
        while heard.seconds < seconds:
            time.sleep(_POLL)
            known, (*lines, unfinished) = len(heard.truth), (unfinished + file.read()).split("\n")
            for line in lines:
                heard.take(json.loads(line))
            if len(heard.truth) > known:
                deadline = time.monotonic() + _PATIENCE
                show(heard.seconds / seconds)
            _check_alive(processes, folder)
            if time.monotonic() > deadline:
                cause = "the simulator has fallen silent" if known else "no messages arrive over DDS on this machine"
                raise InputError(f"the nodes have started, but {cause}; try `probrob demo --offline`")
    heard.film()
    return np.array(heard.truth)


def _wait_until_active(processes: Processes, folder: Path) -> None:
    """However long a busy machine takes. Their logs tell, which says nothing yet of DDS."""
    remark_at = time.monotonic() + _SLOW_START
    while starting := [name for name in processes if "Active" not in _log(name, folder)]:
        time.sleep(_POLL)
        _check_alive(processes, folder)
        if time.monotonic() > remark_at:
            print(f"Still waiting for {', '.join(starting)} to start; is the machine busy?", flush=True)
            remark_at = time.monotonic() + _SLOW_START


def _check_alive(processes: Processes, folder: Path) -> None:
    for name, process in processes.items():
        if process.poll() is not None:
            last_words = _log(name, folder).strip().rpartition("\n")[2]
            raise InputError(f"the {name} node ended early: {last_words}")


def _log(name: str, folder: Path) -> str:
    return (folder / f"{name}.log").read_text(encoding="utf-8", errors="replace")
