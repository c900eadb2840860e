"""The slow half of graph SLAM: closing loops, optimizing, and dropping closures that disagree with the rest."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.se2 import Pose
from probrob_ros.perception.matching.laser_odometry import Keyframe
from probrob_ros.slam.graph.factors import PoseFactors
from probrob_ros.slam.graph.fixes import keeps_its_frame, solvable, with_solution, without_fixes
from probrob_ros.slam.graph.loops import Closure, find_closure
from probrob_ros.slam.graph.optimizer import marginal_covariances, optimize
from probrob_ros.slam.graph.pose_graph import PoseGraph
from probrob_ros.slam.graph.scale import rescaled

KERNEL = "dcs"
_DISAGREES = 30.0  # χ² from which an edge is taken for false; a true one gets there once in a million
_STRAIN = (0.15, 0.03)  # metres and radians by which a closure must move the robot to be optimized at once
_SAME_CORRECTION = (0.3, 0.05)  # metres, radians; two closures that are true differ by the drift between them
_CONFIRM_WITHIN = 8.0  # metres, over which that drift stays so small
_LASTING = (3, 8)  # closures, and the poses that they must span: most of those that a search matches as one
_GROWTH = 1.25  # a factor on the vertices; all rounds together then cost five times the last
_LEAST_GROWTH = 10  # vertices, so that a young graph is not solved at every pose
_ROUGH = 1e-3  # share of the cost, as the optimizer's tolerance while mapping goes on


def settle(graph: PoseGraph, fresh: Array, tolerance: float = _ROUGH) -> tuple[PoseGraph, PoseFactors]:
    """The optimum without the loop closures that it cannot meet, and those. `fresh` (E,) flags the new edges.

    A kernel that ignores false edges also ignores a true one that is far from met, as the edge that closes a long loop
    is. So if it leaves a fresh edge unmet, let a convex kernel pull first, and keep whichever outcome costs less.
    """
    problem = solvable(graph)
    best = optimize(problem, kernel=KERNEL, guess=False, tolerance=tolerance)
    if (best.graph.chi2()[fresh] > _DISAGREES).any():
        pulled = optimize(problem, kernel="huber", guess=False, tolerance=_ROUGH).graph
        best = min(best, optimize(pulled, kernel=KERNEL, guess=False, tolerance=tolerance), key=lambda s: s.cost)
    graph, steps = with_solution(graph, best.graph), graph.pose_factors
    false = steps.doubtful & (steps.chi2(graph) > _DISAGREES)
    return rescaled(graph.with_pose_factors(steps.where(~false))), steps.where(false)


class Revision(NamedTuple):
    """What one round made of a snapshot.

    Attributes:
        snapshot: The graph before.
        graph: The graph after.
        found: How many loop closures were found.
        dropped: How many were given up for good.
        newest: The key of the pose that the robot was at.
        covariance: Of that pose (3, 3), if the graph was optimized.
    """

    snapshot: PoseGraph
    graph: PoseGraph
    found: int
    dropped: int
    newest: int
    covariance: Array | None


class BackEnd:
    """Does one round at a time, on any thread.

    It optimizes when a closure strains the graph, or else whenever the graph has grown by a set share. Those rounds
    get rarer as they get dearer, so that together they cost a few times the last one.

    A closure that disagrees is tried again while it is recent. Several that say the same can so outvote a bad match in
    the chain of poses, which one alone cannot.
    """

    def __init__(self, graph: PoseGraph) -> None:
        self._optimized = graph
        self._held: list[Closure] = []
        self._benched = PoseFactors()

    def has_grown(self, vertices: int) -> bool:
        return vertices > _GROWTH * len(self._optimized.vertices) + _LEAST_GROWTH

    def go_on_with(self, pruned: PoseGraph) -> None:
        """Forget the closures to poses that the graph no longer has."""
        self._optimized, self._benched = pruned, self._benched.among(pruned.keys)
        self._held = [held for held in self._held if len(held.factor.among(pruned.keys))]

    def revise(
        self, snapshot: PoseGraph, newest: int, old: Sequence[Keyframe], recent: Sequence[Keyframe], *, due: bool
    ) -> Revision:
        """Look for a loop from the recent keyframes, if there are any, to the old ones; optimize if one strains.

        `newest` is the pose that the robot is at. If it is `due`, the graph is optimized in any case.
        """
        closures = self._confirmed(snapshot, find_closure(snapshot, old, recent)) if recent else []
        graph = snapshot.plus(*(closure.factor for closure in closures)) if closures else snapshot
        if not (due or any(_strains(graph, closure) for closure in closures)):
            return Revision(snapshot, graph, len(closures), 0, newest, None)
        graph = graph.plus(self._benched)
        graph, unmet = settle(graph, graph.newer_than(self._optimized))
        young = unmet.ends[:, 1] >= (recent[0].vertex if recent else graph.next_key)
        self._optimized, self._benched = graph, unmet.where(young)
        problem = without_fixes(graph) if keeps_its_frame(graph) else solvable(graph)
        covariance = marginal_covariances(problem, [newest], KERNEL)[0]
        return Revision(snapshot, graph, len(closures), int(np.count_nonzero(~young)), newest, covariance)

    def _confirmed(self, graph: PoseGraph, closure: Closure | None) -> list[Closure]:
        """A closure that took a search and would move the robot waits until later keyframes find the same.

        Two that fit amply suffice. Narrow ones must keep coming until the robot has mostly new things in view.
        """
        if closure is None:
            return []
        if not (closure.searched and _strains(graph, closure)):
            return [closure]
        agreeing = [held for held in self._held if _agree(graph, held, closure)]
        self._held = run = [*agreeing, closure]
        lasting = len(run) >= _LASTING[0] and closure.factor.ends[0, 1] - run[0].factor.ends[0, 1] >= _LASTING[1]
        if not lasting and sum(not each.narrow for each in run) < 2:
            return []
        self._held = []
        return run


def _agree(graph: PoseGraph, earlier: Closure, later: Closure) -> bool:
    anchor, then, now = map(Pose.of, graph[[*earlier.factor.ends[0], later.factor.ends[0, 1]]])
    since = then.step_to(now)
    implied = anchor.compose(Pose.of(earlier.factor.steps[0])).compose(since)
    return since.length <= _CONFIRM_WITHIN and later.pose.is_near(implied, *_SAME_CORRECTION)


def _strains(graph: PoseGraph, closure: Closure) -> bool:
    return not closure.pose.is_near(graph.pose(closure.factor.ends[0, 1]), *_STRAIN)
