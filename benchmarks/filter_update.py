"""One full particle filter update (resample, move, weigh, cluster), on the C kernels and on the NumPy ones."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from measuring import cpu_seconds, medians, scan_from

from probrob_ros import kernels
from probrob_ros.api import DistanceField, Pose, PoseGaussian
from probrob_ros.localization.mcl import MclParameters, MonteCarloFilter
from probrob_ros.sim.worlds import load_world

STEP = Pose(0.25)


def seconds_per_update(model: str, particles: int, beams: int, updates: int) -> float:
    """The mean along a straight drive, so that the beam model keeps meeting rays that it has not cached."""
    field, start = DistanceField(load_world("office").grid), Pose(2, 6.3)
    values = {"laser_model_type": model, "min_particles": particles, "max_particles": particles, "max_beams": beams}
    rng = np.random.default_rng(0)
    mcl = MonteCarloFilter(field, MclParameters().with_values(values), rng=rng)
    mcl.place(PoseGaussian.checked(start).sample(particles, rng))
    mcl.update(Pose(), scan_from(field, start))
    scans = [scan_from(field, start.compose(Pose(STEP.x * (k + 1)))) for k in range(updates)]
    return cpu_seconds(lambda: [mcl.update(STEP, scan) for scan in scans]) / updates


def _on_numpy(model: str, particles: int, beams: int, updates: int) -> float:
    native, kernels.active = kernels.active, kernels.numpy_kernels
    seconds, kernels.active = seconds_per_update(model, particles, beams, updates), native
    return seconds


def measure(data: Path | None) -> Iterator[tuple[str, str]]:
    """Rows of the table."""
    if kernels.active is kernels.numpy_kernels:
        yield "C against NumPy", "skipped: the C kernels are not built"
        return
    for model in ("likelihood_field", "beam"):
        for particles, beams in ((2000, 60), (2000, 360), (20_000, 60)):
            size = model, particles, beams
            fast, slow = medians(partial(seconds_per_update, *size, 40), partial(_on_numpy, *size, 3))
            yield (
                f"{model}, {particles:,} × {beams}",
                f"C is {slow / fast:.0f}× as fast ({fast * 1e3:.2f} ms, {slow * 1e3:.0f} ms)",
            )
