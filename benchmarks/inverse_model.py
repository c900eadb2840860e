"""Brier scores of sonar maps in buildings not trained on: the learned inverse model against the tuned cone model."""

import importlib.util
import json
import tempfile
from collections.abc import Iterator
from contextlib import redirect_stdout
from pathlib import Path

from probrob_ros.cli.main import main

TRAINING = ["cases/intel/map.yaml", "cases/pioneer/map.yaml", "maps/aws_warehouse_rgb/map.yaml"]
TESTING = ["cases/csail/map.yaml", "maps/nav2_depot/depot.yaml", "maps/turtlebot4_maze/maze.yaml"]


def measure(data: Path | None) -> Iterator[tuple[str, str]]:
    """Rows of the table."""
    if not (data and importlib.util.find_spec("torch")):
        yield "Learned against the cone model", "skipped: it needs the data and the extra `learn`"
        return
    maps = [f"--map={data / name}" for name in TRAINING] + [f"--test-map={data / name}" for name in TESTING]
    with tempfile.TemporaryDirectory() as folder, redirect_stdout(None):
        main(["train", "inverse-model", *maps, "--no-report", "--out", folder])
        scores = json.loads(Path(folder, "summary.json").read_text())["brier"]
    for name, score in scores.items():
        cone, learned = score["hand_made"], score["learned"]
        yield Path(name).parent.name, f"{1 - learned / cone:.0%} lower ({learned:.4f} against {cone:.4f})"
