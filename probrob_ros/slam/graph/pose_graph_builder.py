"""A pose graph that a user builds in memory, with each input checked."""

import operator

import numpy as np
from numpy.typing import ArrayLike

from probrob_ros.core.arrays import Array, numbers
from probrob_ros.core.errors import InputError
from probrob_ros.core.se2 import Pose, PoseLike, as_pose
from probrob_ros.models.landmark.interface import LandmarkModel
from probrob_ros.models.landmark.range_bearing import RangeBearingModel
from probrob_ros.slam.graph.builder import GraphBuilder
from probrob_ros.slam.graph.factors import LandmarkFactors, PoseFactors
from probrob_ros.slam.graph.pose_graph import PoseGraph


class PoseGraphBuilder:
    """Vertices are numbered in the order added. The first must be a pose, and stays where it is."""

    def __init__(self, landmark_model: LandmarkModel | None = None) -> None:
        self._builder, self._model = GraphBuilder(), landmark_model or RangeBearingModel()
        self._is_landmark: list[bool] = []

    def add_pose(self, guess: PoseLike = Pose()) -> int:
        """A new pose's index. `optimize` makes a guess of its own too, and starts from the better."""
        return self._add(as_pose(guess), is_landmark=False)

    def add_landmark(self, guess: ArrayLike = (0.0, 0.0)) -> int:
        """A new landmark's index."""
        if not self._is_landmark:
            raise InputError("the first vertex must be a pose, since it fixes the frame")
        return self._add(Pose(*_vector(guess, "a landmark's position", 2).tolist()), is_landmark=True)

    def add_step(
        self, first: int, second: int, step: PoseLike, covariance: ArrayLike, *, doubtful: bool = False
    ) -> None:
        """Measure the second pose in the frame of the first. A robust kernel acts only on `doubtful` ones."""
        ends = np.array([(self._vertex(first, "pose"), self._vertex(second, "pose"))])
        if first == second:
            raise InputError(f"a step cannot lead from pose {first} to itself")
        steps = np.array([as_pose(step, "the step")])
        self._builder.add(PoseFactors(ends, steps, _information(covariance, 3), np.array([doubtful])))

    def add_sighting(
        self, pose: int, landmark: int, reading: ArrayLike, covariance: ArrayLike, mount: PoseLike = Pose()
    ) -> None:
        """Measure a landmark from a pose: by default its range and bearing."""
        ends, size = np.array([(self._vertex(pose, "pose"), self._vertex(landmark, "landmark"))]), self._model.dimension
        readings, mounts = _vector(reading, "the reading", size)[None], np.array([as_pose(mount, "the mount")])
        self._builder.add(LandmarkFactors(ends, readings, _information(covariance, size), mounts, self._model))

    def graph(self) -> PoseGraph:
        """What `optimize` and `write_g2o` take.

        Raises:
            InputError: If it is empty, or some vertex is not tied to the first.
        """
        if not self._is_landmark:
            raise InputError("the graph is empty; add a pose")
        if len(adrift := (graph := self._builder.snapshot()).adrift()):
            raise InputError(f"no measurements lead from vertex 0 to vertex {adrift[0]}; add one")
        return graph

    def _add(self, pose: Pose, *, is_landmark: bool) -> int:
        self._is_landmark.append(is_landmark)
        return self._builder.add_vertex(pose, is_landmark=is_landmark)

    def _vertex(self, index: int, kind: str) -> int:
        known = hasattr(index, "__index__") and 0 <= index < len(self._is_landmark)
        if not known or self._is_landmark[index] != (kind == "landmark"):
            raise InputError(f"{index!r} is no {kind} of this graph; use what add_{kind} returned")
        return operator.index(index)


def _vector(values: ArrayLike, what: str, size: int) -> Array:
    if (vector := numbers(values, what).ravel()).size != size:
        raise InputError(f"{what} must be {size} numbers, not {vector.size}")
    return vector


def _information(covariance: ArrayLike, size: int) -> Array:
    matrix = _vector(covariance, "the covariance", size * size).reshape(1, size, size)
    if not np.allclose(matrix, matrix.swapaxes(1, 2)) or np.linalg.eigvalsh(matrix).min() <= 0:
        raise InputError("the covariance must be symmetric and positive definite")
    return np.linalg.inv(matrix)
