"""The pose graph optimizer beside GTSAM (`pip install gtsam`), at the same χ².

Reading the file is not timed. GTSAM is timed in each of three ways, since which is best depends on the graph.
"""

import importlib.util
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from measuring import median_seconds

from probrob_ros.api import optimize, read_g2o, write_g2o

REPEATS = 5
SAME_CHI2 = 1.001


def compare(path: Path) -> str:
    """Our CPU time over that of the quickest of GTSAM's ways that reach our χ²."""
    import gtsam

    graph, _ = read_g2o(path)
    with tempfile.TemporaryDirectory() as scratch:  # so that both get the same start, also without vertex lines
        write_g2o(Path(scratch, "graph.g2o"), graph)
        factors, start = gtsam.readG2o(str(Path(scratch, "graph.g2o")), False)
    factors.add(gtsam.PriorFactorPose2(0, start.atPose2(0), gtsam.noiseModel.Isotropic.Sigma(3, 1e-4)))
    peers = {
        "Gauss-Newton": lambda: gtsam.GaussNewtonOptimizer(factors, start).optimize(),
        "Levenberg-Marquardt": lambda: gtsam.LevenbergMarquardtOptimizer(factors, start).optimize(),
        "LAGO, Gauss-Newton": lambda: gtsam.GaussNewtonOptimizer(factors, gtsam.lago.initialize(factors)).optimize(),
    }
    chi2, equals = optimize(graph).cost, []
    for peer in peers.values():
        try:
            theirs = replace(graph, vertices=gtsam.utilities.extractPose2(peer())).chi2().sum()
        except (RuntimeError, ValueError, IndexError, AttributeError):  # not every way suits every graph
            continue
        if theirs <= SAME_CHI2 * chi2:
            equals.append(peer)
    ours, *others = median_seconds(lambda: optimize(graph), *equals, rounds=REPEATS)
    ratio = f"{ours / min(others):.2f}× GTSAM's time" if others else "GTSAM's χ² is higher"
    return f"{ratio} (χ² {chi2:.1f} in {ours * 1e3:.0f} ms)"


def measure(data: Path | None) -> Iterator[tuple[str, str]]:
    """Rows of the table."""
    if data is None or not importlib.util.find_spec("gtsam"):
        yield "GTSAM", "skipped: it needs the data folder, and gtsam installed"
        return
    for path in sorted(data.glob("cases/*/graph.g2o")):
        yield path.parent.name, compare(path)
