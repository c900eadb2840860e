"""Satellite fixes in a graph: making their factors, and placing the graph on the Earth by them."""

import math
from collections.abc import Container
from dataclasses import replace

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.gaussian import CHI2_95_2D, PoseGaussian
from probrob_ros.core.geodesy import Datum
from probrob_ros.core.se2 import Pose, compose
from probrob_ros.models import receiver
from probrob_ros.odometry.fix_filter import Epoch
from probrob_ros.recovery.judge import CERTAIN
from probrob_ros.slam.graph.factors import FixFactors
from probrob_ros.slam.graph.pose_graph import PoseGraph
from probrob_ros.slam.graph.robust import KERNELS


class FixChain:
    """Makes each epoch's factor, which also touches the pose of the epoch before."""

    def __init__(self) -> None:
        self._last: tuple[int, Array, Epoch] | None = None  # its pose's key, and the antenna in that pose's frame

    def forget_poses(self, keys: Container[int]) -> None:
        """These have left the graph."""
        if self._last and self._last[0] in keys:
            self._last = None

    def factor(self, epoch: Epoch, key: int, offset: Pose, datum: Datum, *, leading: bool) -> FixFactors | None:
        """Of an epoch that ends with the robot at an offset from a pose. None if nothing could explain it."""
        now, last, self._last = (key, offset.transform(epoch.arm), epoch), self._last, None
        if epoch.chi2 > 2 * CERTAIN:
            return None
        self._last, (carried, variance) = now, receiver.renewal(epoch.carried if last else 0.0, epoch.seconds)
        first, first_arm, before = last or now
        return FixFactors(
            np.array([(first, key)]),
            np.array([(before.position, epoch.position)]),
            np.array([(first_arm, now[1])]),
            np.array([carried]),
            np.array([epoch.scale]),
            np.eye(2)[None] / (variance * (epoch.scale * epoch.deviation) ** 2),
            np.array([leading]),
            datum,
        )


def fixes_of(graph: PoseGraph) -> FixFactors | None:
    """The block of fixes, if there are any."""
    return next((block for block in graph.factors if isinstance(block, FixFactors) and len(block)), None)


def without_fixes(graph: PoseGraph) -> PoseGraph:
    """The graph with all its other factors."""
    return replace(graph, factors=tuple(block for block in graph.factors if not isinstance(block, FixFactors)))


def datum_of(graph: PoseGraph) -> Datum | None:
    """Of a solved graph's frame, if its fixes suffice to tell which way it faces."""
    if not ((fixes := fixes_of(graph)) and (fit := _rigid_fit(graph, fixes))):
        return None
    return fixes.datum if fixes.leading.any() else fixes.datum.moved_to(fit[0])


def keeps_its_frame(graph: PoseGraph) -> bool:
    """Whether it has fixes that only tell where its own frame lies."""
    return bool((fixes := fixes_of(graph)) and not fixes.leading.any())


def with_solution(graph: PoseGraph, solved: PoseGraph) -> PoseGraph:
    """The graph with the vertices of its `solvable` problem's optimum."""
    if keeps_its_frame(graph) and not solved.fixed:
        solved = _moved(solved, graph.pose(graph.fixed[0]).compose(solved.pose(graph.fixed[0]).inverse()))
    return replace(graph, vertices=solved.vertices)


def on_earth(graph: PoseGraph, key: int) -> PoseGaussian | None:
    """One pose in the frame of the datum, as sure as the fixes around it are; None if they do not suffice."""
    if not ((fixes := fixes_of(graph)) and (fit := _rigid_fit(graph, fixes))):
        return None
    row = np.hypot(*(graph[fixes.ends[:, 1]] - graph[key]).T[:2]).argmin()
    variance = 1 / (fixes.information[row, 0, 0] * (1 - fixes.carried[row] ** 2))
    return PoseGaussian(fit[0].compose(graph.pose(key)), np.diag([variance, variance, fit[1]]))


def solvable(graph: PoseGraph) -> PoseGraph:
    """The problem to optimize, with the same edges.

    Once the fixes show which way the graph faces, it is turned to them, and they hold it in place of its first pose.
    Until then they have no weight.
    """
    if not (fixes := fixes_of(graph)):
        return graph
    fit, weighed = _rigid_fit(graph, fixes), _in_hindsight(fixes)
    weighed = weighed if fit else replace(fixes, information=0 * fixes.information)
    graph = replace(graph, factors=tuple(weighed if block is fixes else block for block in graph.factors))
    if not fit:
        return graph
    free = replace(graph, fixed=())
    return min(free, _moved(free, fit[0]), key=lambda each: float(KERNELS["cauchy"](weighed.chi2(each))[0].sum()))


def in_frame_of(graph: PoseGraph, datum: Datum | None) -> PoseGraph:
    """A solved graph, moved to another datum. If either has none, it stays where it is, without its fixes."""
    if not (datum and (own := datum_of(graph)) and (fixes := fixes_of(graph))):
        return without_fixes(graph)
    motion = datum.pose_of(own)
    if not motion.length < receiver.FARTHEST_FIX:
        return without_fixes(graph)
    moved = replace(fixes, positions=datum.pose_of(fixes.datum).transform(fixes.positions), datum=datum)
    return _moved(without_fixes(graph), motion).plus(moved)


def _in_hindsight(fixes: FixFactors) -> FixFactors:
    """It takes a few independent fixes to learn that the receiver errs more, so each gets the scale that followed."""
    ahead = round(2 * receiver.QUICK_TIME / receiver.EPOCH)
    scales = np.lib.stride_tricks.sliding_window_view(np.pad(fixes.scales, (0, ahead)), ahead + 1).max(axis=1)
    return replace(fixes, scales=scales, information=fixes.information * (fixes.scales / scales)[:, None, None] ** 2)


def _moved(graph: PoseGraph, motion: Pose) -> PoseGraph:
    vertices = compose(motion, graph.vertices)
    vertices[graph.is_landmark, 2] = 0
    return replace(graph, vertices=vertices)


def _rigid_fit(graph: PoseGraph, fixes: FixFactors) -> tuple[Pose, float] | None:
    """The motion of the whole graph that suits its fixes best, and the variance of its turn, if that is small.

    A graph that keeps its frame has its shape from other sensors, so fixes that mostly miss that are junk.
    """
    weights, levers = _in_hindsight(fixes).information[:, 0, 0], 1 - fixes.carried
    if not (total := float(weights @ levers**2)):
        return None
    ours, theirs = (fixes.renewed(each) @ (1, 1j) for each in (fixes.antennas(graph), fixes.positions))
    our_centre, their_centre = (weights * levers @ each / total for each in (ours, theirs))
    ours, theirs = ours - levers * our_centre, theirs - levers * their_centre
    agreement = complex(np.vdot(ours, weights * theirs))
    if abs(agreement) * receiver.KNOWN_HEADING**2 < 1:
        return None
    misses = weights * abs(theirs - agreement / abs(agreement) * ours) ** 2
    if not fixes.leading.any() and np.median(misses) > CHI2_95_2D:
        return None
    shift = their_centre - agreement / abs(agreement) * our_centre
    return Pose(float(shift.real), float(shift.imag), math.atan2(agreement.imag, agreement.real)), 1 / abs(agreement)
