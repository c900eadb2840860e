"""Time the optimizer beside GTSAM, in one run on one thread: `python benchmarks/optimizer.py GRAPH.g2o...`.

Needs `pip install gtsam`. Reading the file is not timed. Both results are scored by g2o's χ², and GTSAM is timed in
each of three ways, since which is best depends on the graph.
"""

import argparse
import math
import os
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from probrob_ros.core.threads import default_to_one_blas_thread

default_to_one_blas_thread()
if hasattr(os, "sched_setaffinity"):  # GTSAM would start a thread on each core
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})

import gtsam  # noqa: E402

from probrob_ros.formats.g2o import read_g2o, write_g2o  # noqa: E402
from probrob_ros.slam.graph.optimizer import optimize  # noqa: E402

REPEATS = 5
SAME_CHI2 = 1.001


def timed(work: Callable[[], object]) -> tuple[float, object]:
    """The least CPU seconds that the work takes, and its result."""
    best = math.inf
    for _ in range(REPEATS):
        start = time.process_time()
        result = work()
        best = min(best, time.process_time() - start)
    return best, result


def compare(path: Path) -> None:
    """Print a line for each solver, and the ratio to the quickest of GTSAM's that reach the same χ²."""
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
    ours, solution = timed(partial(optimize, graph))
    print(f"{path}\n  {'probrob':28}{ours:8.3f} s  chi2 {solution.cost:.3f}")
    quickest = math.inf
    for name, peer in peers.items():
        try:
            seconds, values = timed(peer)
        except (RuntimeError, ValueError, IndexError, AttributeError) as error:
            print(f"  GTSAM {name:22}failed: {str(error).strip().splitlines()[0]}")
            continue
        chi2 = replace(graph, vertices=gtsam.utilities.extractPose2(values)).chi2().sum()
        print(f"  GTSAM {name:22}{seconds:8.3f} s  chi2 {chi2:.3f}")
        if chi2 <= SAME_CHI2 * solution.cost:
            quickest = min(quickest, seconds)
    print(f"  time over GTSAM's best: {ours / quickest:.2f}" if quickest < math.inf else "  GTSAM's chi2 is higher")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("graphs", nargs="+", type=Path, metavar="GRAPH.g2o", help="with poses only")
    for graph_path in parser.parse_args().graphs:
        compare(graph_path)
