"""Least squares over the frames of local maps, which are not quite rigid.

Where a local map is bent, as by a stretch with few landmarks, all its edges are wrong together. Taken as independent,
they would outvote the other maps that saw the place. So each vertex also has an unknown for each way in which its map
is most likely to be bent, and each edge depends linearly on those of its two vertices.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.se2 import Pose, wrap
from probrob_ros.slam.graph.factors import PoseFactors
from probrob_ros.slam.graph.linear import factorize
from probrob_ros.slam.landmark.local_maps.local_map import BENDS, JITTER, SAMPLES, SampledPose, covariance_of, rotation

_WIDTH = 3 + BENDS  # unknowns of a vertex
_RIDGE = 0.01  # of a bend's variance; two maps that are cut from one Gaussian may bend alike
_MOST_STEPS = 15  # of Gauss-Newton; a long loop takes four, and any other edge one
_LINEAR = 0.005  # radians; a step that turns no edge by more leaves an error of its square, and needs no other


class Network(NamedTuple):
    """V frames, of which the first is fixed, and E edges. Errors are given as K samples, and there are B bends.

    Attributes:
        frames: (V, 3).
        errors: Theirs (V, 3, K).
        bends: How far (V, B, K) each sample bends each local map in each way; of unit variance.
        edges: With the information of what bending does not explain.
        edge_errors: (E, 3, K).
        by_bends: Their Jacobians (E, 2, 3, B) by the bends of either vertex.
    """

    frames: Array = np.empty((0, 3))
    errors: Array = np.empty((0, 3, SAMPLES))
    bends: Array = np.empty((0, BENDS, SAMPLES), np.float32)
    edges: PoseFactors = PoseFactors()
    edge_errors: Array = np.empty((0, 3, SAMPLES), np.float32)
    by_bends: Array = np.empty((0, 2, 3, BENDS))

    def frame(self, vertex: int) -> SampledPose:
        return SampledPose(Pose.of(self.frames[vertex]), self.errors[vertex])

    def with_frames(self, frames: list[SampledPose], bends: list[Array]) -> Network:
        return self._replace(
            frames=np.vstack([self.frames, [frame.pose for frame in frames]]),
            errors=np.concatenate([self.errors, [frame.errors for frame in frames]]),
            bends=np.concatenate([self.bends, np.array(bends, np.float32)]),
        )

    def with_edges(self, edges: list[tuple[int, int, SampledPose]]) -> Network:
        """Each is two vertices, and the second's frame in the first's."""
        ends = np.array([edge[:2] for edge in edges])
        errors = np.array([rotation(-step.pose.yaw) @ step.errors for *_, step in edges])  # as PoseFactors has them
        bends = self.bends[ends].reshape(len(ends), -1, SAMPLES).astype(float)
        normal = covariance_of(bends) + _RIDGE * np.eye(2 * BENDS)
        slopes = np.linalg.solve(normal, bends @ errors.swapaxes(1, 2) / SAMPLES).swapaxes(1, 2)
        information = np.linalg.inv(covariance_of(errors - slopes @ bends) + JITTER * np.eye(3))
        steps = np.array([step.pose for *_, step in edges])
        return self._replace(
            edges=self.edges.joined(PoseFactors(ends, steps, information, np.zeros(len(ends), bool))),
            edge_errors=np.concatenate([self.edge_errors, errors.astype(np.float32)]),
            by_bends=np.concatenate([self.by_bends, slopes.reshape(-1, 3, 2, BENDS).swapaxes(1, 2)]),
        )

    def weakened(self, edges: Array, factor: float) -> Network:
        """With the information of some edges (E,) multiplied."""
        information = self.edges.information * np.where(edges, factor, 1.0)[:, None, None]
        return self._replace(edges=replace(self.edges, information=information))

    def optimized(self) -> Network:
        """By Gauss-Newton. The edges' errors then go through the same equations, and become those of the frames."""
        frames = self.frames
        for _ in range(_MOST_STEPS):
            weighted, hessian = self._linearize(frames)
            solve = factorize(hessian)
            step = solve(-(weighted @ self.edges.errors(frames).ravel())).reshape(-1, _WIDTH)[:, :3]
            frames = frames + step
            frames[:, 2] = wrap(frames[:, 2])
            if abs(step[:, 2]).max() < _LINEAR:
                break
        errors = solve(weighted @ self.edge_errors.reshape(-1, SAMPLES)).reshape(-1, _WIDTH, SAMPLES)
        return self._replace(frames=frames, errors=np.ascontiguousarray(errors[:, :3]))

    def _linearize(self, frames: Array) -> tuple[Any, Any]:
        """JᵀΩ, and JᵀΩJ with the prior of the bends. These enter linearly, so each step finds them afresh."""
        from scipy.sparse import bsr_matrix, diags

        edges, fixed = self.edges, np.arange(len(frames)) == 0
        by_frames = edges.jacobians(frames) * ~fixed[edges.ends][..., None, None]
        jacobians = np.concatenate([by_frames, self.by_bends], axis=3)
        pattern, shape = (edges.ends.ravel(), 2 * np.arange(len(edges) + 1)), (3 * len(edges), _WIDTH * len(frames))
        plain, weighted = (
            bsr_matrix((blocks.reshape(-1, 3, _WIDTH), *pattern), shape=shape)
            for blocks in (jacobians, edges.information[:, None] @ jacobians)
        )
        prior, weighted = np.column_stack([fixed] * 3 + [np.ones((len(frames), BENDS))]), weighted.T
        return weighted, (weighted @ plain).tocsc() + diags(prior.ravel())
