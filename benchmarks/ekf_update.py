"""Ten sightings among 1,000 landmarks: EKF-SLAM's update against the textbook's (I − K H) P."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from measuring import median_seconds

from probrob_ros.api import Pose, PoseGaussian, RangeBearingModel, observe
from probrob_ros.core.arrays import Array, block_diagonal
from probrob_ros.slam.landmark.joint_gaussian import JointGaussian

NOISE = np.diag([0.01, 0.001])


def filled(landmarks: int) -> JointGaussian:
    """A state in which everything is correlated."""
    state, rng = JointGaussian(PoseGaussian(Pose(), 0.1 * np.eye(3))), np.random.default_rng(0)
    state.grow(landmarks)
    for slot in range(landmarks):
        state.add(slot, RangeBearingModel().initialize(np.zeros(3), rng.uniform((1, -3), (30, 3)), Pose()))
    return state


def update(state: JointGaussian) -> None:
    """Ours, with ten sightings."""
    slots = np.arange(10) * (state.slots // 10)
    state.observe(
        slots, observe(state.pose.mean, state.positions[slots]), np.full((10, 2), 0.01), np.array([NOISE] * 10)
    )


def textbook(covariance: Array, jacobian: Array) -> Array:
    """The covariance after the sightings of a Jacobian."""
    noise = block_diagonal(np.array([NOISE] * (len(jacobian) // 2)))
    gain = covariance @ jacobian.T @ np.linalg.inv(jacobian @ covariance @ jacobian.T + noise)
    return (np.eye(len(covariance)) - gain @ jacobian) @ covariance


def measure(data: Path | None) -> Iterator[tuple[str, str]]:
    """Rows of the table."""
    state, slots = filled(1000), np.arange(10) * 100
    seen, covariance, jacobian = (
        observe(state.pose.mean, state.positions[slots]),
        state.columns(np.arange(2003)),
        np.zeros((20, 2003)),
    )
    jacobian[:, :3] = seen.by_pose.reshape(20, 3)
    jacobian[:, (3 + 2 * slots[:, None] + np.arange(2)).ravel()] = block_diagonal(seen.by_other)
    ours, stacked, singly = median_seconds(
        lambda: update(state),
        lambda: textbook(covariance, jacobian),
        lambda: [textbook(covariance, rows) for rows in np.split(jacobian, 10)],
    )
    for what, theirs in (("all ten stacked", stacked), ("one sighting at a time", singly)):
        yield f"Textbook, {what}", f"ours is {theirs / ours:.0f}× as fast ({ours * 1e3:.1f} ms, {theirs * 1e3:.0f} ms)"
