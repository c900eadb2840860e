"""How far a path is from a reference. A track is (N, 4): time, x, y and yaw."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.errors import InputError
from probrob_ros.core.gaussian import CHI2_95_2D
from probrob_ros.core.se2 import Pose, between, compose, wrap
from probrob_ros.perception.matching.alignment import align_points

_SAME_TIME, _LONGEST_GAP = 0.02, 0.5  # seconds
_LEAST_OFFSET = 0.2  # metres between two frames, and across a path, for a difference of frames to be told from error
LABELS = {  # what tables call the keys of `summary.json`
    "poses_compared": "Poses compared",
    "rmse_m": "Position error, RMS (m)",
    "median_m": "Position error, median (m)",
    "p95_m": "Position error, 95th percentile (m)",
    "max_m": "Position error, largest (m)",
    "rmse_deg": "Heading error, RMS (°)",
    "inside_95": "Share of true positions inside the 95% ellipse",
    "first_fix_s": "Time to the first fix (s)",
    "interruptions": "Times that tracking was interrupted",
    "longest_recovery_s": "Longest time to recover (s)",
    "far_off_s": "Time spent tracking while far off (s)",
    "pairs_compared": "Pairs of poses compared",
    "relative_rmse_m": "Relative position error, RMS (m)",
    "relative_mean_m": "Relative position error, mean (m)",
    "relative_rmse_deg": "Relative heading error, RMS (°)",
    "relative_mean_deg": "Relative heading error, mean (°)",
}


class Comparison(NamedTuple):
    """A track beside its reference, at the times that both cover.

    Attributes:
        rows: Indices (M,) into the track.
        errors: x, y and yaw (M, 3) of the track less the reference, in the track's frame.
        reference: The whole reference, in the track's frame.
        shift: The reference's own frame, in the track's.
        unaligned: The comparison that was asked for, if the two then proved to be in different frames.
    """

    rows: Array
    errors: Array
    reference: Array
    shift: Pose = Pose()
    unaligned: "Comparison | None" = None

    @property
    def distances(self) -> Array:
        return np.asarray(np.hypot(self.errors[:, 0], self.errors[:, 1]))

    def figures(self, covariances: Array | None = None) -> dict[str, float]:
        """The usual scores; with the track's covariances (N, 3, 3), also how often the 95% ellipse holds the truth."""
        figures = {
            "poses_compared": len(self.rows),
            "rmse_m": math.sqrt(np.mean(self.distances**2)),
            "median_m": float(np.median(self.distances)),
            "max_m": float(self.distances.max()),
            "rmse_deg": math.degrees(math.sqrt(np.mean(self.errors[:, 2] ** 2))),
        }
        if covariances is not None:
            offsets, information = self.errors[:, :2], np.linalg.pinv(covariances[self.rows, :2, :2])
            figures["inside_95"] = float(np.mean(np.einsum("ni,nij,nj->n", offsets, information, offsets) < CHI2_95_2D))
        return figures

    def relative_figures(self, track: Array, delta: float) -> dict[str, float]:
        """The relative pose error over consecutive stretches of `delta` metres of the track, as evo cuts them."""
        poses, ends, driven = track[self.rows, 1:], [0], 0.0
        for index, step in enumerate(np.hypot(*np.diff(poses[:, :2], axis=0, prepend=poses[:1, :2]).T).tolist()):
            if (driven := driven + step) >= delta:
                ends.append(index)
                driven = 0.0
        ours, true = poses[ends], (poses - self.errors)[ends]
        return _relative_figures(between(ours[:-1], ours[1:]), between(true[:-1], true[1:])) if len(ends) > 1 else {}

    def other_frame(self) -> dict[str, float]:
        """The reference's frame in the track's, and the scores once that is allowed for."""
        return {**self.shift._asdict(), **self.figures()}

    def in_frame_of_reference(self, track: Array) -> Array:
        return np.column_stack([track[:, 0], compose(self.shift.inverse(), track[:, 1:])])


def relation_figures(track: Array, relations: Array) -> dict[str, float]:
    """The relative pose error over those relations (N, 5) whose two times the track covers."""
    (first, has_first), (second, has_second) = (poses_at(track, times) for times in relations[:, :2].T)
    if not (both := has_first & has_second).any():
        raise _no_shared_time("relations file", relations[:, :2], track)
    return _relative_figures(between(first[both], second[both]), relations[both, 2:])


def _relative_figures(steps: Array, true_steps: Array) -> dict[str, float]:
    errors, figures = between(true_steps, steps), {"pairs_compared": len(steps)}
    sizes = {"m": np.hypot(errors[:, 0], errors[:, 1]), "deg": np.degrees(np.abs(wrap(errors[:, 2])))}
    rms = {f"relative_rmse_{unit}": math.sqrt(np.mean(size**2)) for unit, size in sizes.items()}
    return {**figures, **rms, **{f"relative_mean_{unit}": float(size.mean()) for unit, size in sizes.items()}}


def _no_shared_time(what: str, times: Array, track: Array) -> InputError:
    return InputError(
        f"the {what} ({times.min():.1f} to {times.max():.1f} s) shares no time with the path "
        f"({track[0, 0]:.1f} to {track[-1, 0]:.1f} s); both need the recording's stamps, in seconds"
    )


def side_by_side(figures: Mapping[str, Mapping[str, float]]) -> dict[str, list[float | str]]:
    """From each run's figures to each figure's values, with a blank for a run that lacks it."""
    keys = dict.fromkeys(key for scores in figures.values() for key in scores)
    return {key: [scores.get(key, "") for scores in figures.values()] for key in keys}


def poses_at(track: Array, times: Array) -> tuple[Array, Array]:
    """Poses (M, 3) interpolated along a track that is ordered by time, and whether (M,) it has samples near enough."""
    after = np.searchsorted(track[:, 0], times).clip(0, len(track) - 1)
    start, end = track[np.maximum(after - 1, 0)], track[after]
    span = end[:, 0] - start[:, 0]
    nearest = np.minimum(np.abs(times - start[:, 0]), np.abs(times - end[:, 0]))
    covered = (nearest <= _SAME_TIME) | ((span <= _LONGEST_GAP) & (start[:, 0] <= times) & (times <= end[:, 0]))
    change = end[:, 1:] - start[:, 1:]
    change[:, 2] = wrap(change[:, 2])
    share = np.clip((times - start[:, 0]) / np.maximum(span, 1e-9), 0, 1)
    return start[:, 1:] + share[:, None] * change, covered


def compare(track: Array, reference: Array, *, align: bool = False, trusted: Array | None = None) -> Comparison:
    """Match by time. `align` first moves the reference rigidly onto the track, as SLAM's own frame calls for.

    It is fitted to the `trusted` rows (N,) alone, if there are any, so that a stretch of being lost does not bend it.
    """
    truth, covered = poses_at(reference, track[:, 0])
    if not covered.any():
        raise _no_shared_time("reference", reference[:, 0], track)
    fitted = covered & trusted if trusted is not None and (covered & trusted).any() else covered
    shift = align_points(truth[fitted, :2], track[fitted, 1:3]) if align else Pose()
    errors = track[covered, 1:] - compose(shift, truth[covered])
    errors[:, 2] = wrap(errors[:, 2])
    moved = np.column_stack([reference[:, 0], compose(shift, reference[:, 1:])])
    return Comparison(np.flatnonzero(covered), errors, moved, shift)


def in_other_frame(track: Array, unaligned: Comparison, aligned: Comparison, trusted: Array | None = None) -> bool:
    """Whether one rigid motion explains most of the error, and was there from the start, as drift is not.

    A path that hardly moves would fit anywhere, so it tells nothing.
    """
    chosen = np.ones(len(aligned.rows), bool) if trusted is None else trusted[aligned.rows]
    if not chosen.any():
        return False
    poses = track[aligned.rows[chosen], 1:]
    true = poses - unaligned.errors[chosen]
    from_start = compose(poses[0], between(true[0], true))  # the reference, begun at the track's first pose
    before, after = np.median(unaligned.distances[chosen]), np.median(aligned.distances[chosen])
    at_start = np.median(np.hypot(*(from_start - true)[:, :2].T))
    extent = np.hypot(*poses[:, :2].std(axis=0))
    return bool(min(before, extent) > max(3 * after, _LEAST_OFFSET) and at_start > before / 2)


def offset_in_words(comparison: Comparison) -> str:
    """How far apart the two frames are."""
    return f"{comparison.shift.length:,.1f} m and {abs(math.degrees(comparison.shift.yaw)):.0f}°"
