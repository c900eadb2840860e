"""`probrob optimize`."""

import argparse
import logging

from probrob_ros.cli.overwriting import refuse_to_replace
from probrob_ros.core.errors import InputError
from probrob_ros.formats.files import SIGNATURE
from probrob_ros.formats.graphs.g2o import read_g2o, write_g2o
from probrob_ros.slam.graph.optimizer import optimize

log = logging.getLogger(__name__)


def run(options: argparse.Namespace) -> None:
    """Solve a g2o or TORO graph."""
    if options.out.is_dir():
        raise InputError(f"--out {options.out} is a folder; name a file, such as {options.out / 'solved.g2o'}")
    refuse_to_replace(options.out, "--out")
    graph, ids = read_g2o(options.graph)
    solution = optimize(graph, kernel=options.kernel, solver=options.solver)
    if not solution.converged:
        log.warning("The minimum was not reached; optimize the result again, or try a --kernel if some edges are false")
    write_g2o(options.out, solution.graph, ids, SIGNATURE)
    landmarks = int(graph.is_landmark.sum())
    print(
        f"{len(ids) - landmarks:,} poses, {landmarks:,} landmarks, {len(graph.ends):,} edges: "
        f"chi2 {graph.chi2().sum():.6g} -> {solution.graph.chi2().sum():.6g} in {solution.iterations} steps"
    )
    print(f"The solved graph is in {options.out}")
