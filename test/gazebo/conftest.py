"""These tests are collected only by `make test-gazebo`, which names the folder of Gazebo in PROBROB_GAZEBO."""

import os
from contextlib import ExitStack

import pytest

if not os.environ.get("PROBROB_GAZEBO"):
    collect_ignore_glob = ["test_*.py"]


@pytest.fixture
def gazebo(ros, tmp_path, record_property):
    """Start a world with the walls of a floor plan, a robot at a pose, and more things by name."""
    from gazebo.bridge import Bridge, physics_step
    from gazebo.server import Server
    from gazebo.trial import Trial
    from gazebo.worlds import extruded

    def start(plan, pose, *, grip=1.0, clock_rate=10, exact_odometry=False, **things):
        server = Server(tmp_path, pose, {"walls": extruded(plan.as_built()), **things}, physics_step(clock_rate))
        stack.callback(server.close)
        server.tell("grip", grip, grip)
        trial = Trial(ros, server, Bridge(ros, server, clock_rate, exact_odometry))
        stack.callback(lambda: record_property("figures", {name: float(x) for name, x in trial.figures.items()}))
        stack.callback(trial.save, tmp_path / "trial")
        return trial

    with ExitStack() as stack:
        yield start


def pytest_terminal_summary(terminalreporter):
    reports = [report for report in terminalreporter.stats.get("", ()) if report.when == "teardown"]
    for report in sorted(reports, key=lambda report: report.location[:2]):
        if figures := dict(report.user_properties).get("figures"):
            terminalreporter.line(report.head_line)
            terminalreporter.line("    " + "; ".join(f"{name}: {value:.3g}" for name, value in figures.items()))
