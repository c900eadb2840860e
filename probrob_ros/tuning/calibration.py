"""A calibration's results, as a parameter file and as figures."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import yaml

from probrob_ros.core.errors import InputError
from probrob_ros.tuning.fitting import Fitted
from probrob_ros.tuning.motion_fit import ALPHAS

# The alphas mean different things to the two families, so each has sections of its own.
GATED_NODES = ("amcl", "grid_localization", "motion_model")
LANDMARK_NODES = ("ekf_localization", "landmark_mcl", "ekf_slam", "fast_slam", "seif_slam", "graph_slam")
_AMPLE = 200  # data, from which a variance is known to about a tenth
_PREAMBLE = "# Fitted by `probrob calibrate`. Give it after your own parameter file, so that these values win.\n"


@dataclass
class Calibration:
    """The fits so far.

    Attributes:
        fits: One for each model.
        notes: What could not be fitted, and why.
        sections: Values by node pattern.
    """

    fits: list[Fitted] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    sections: dict[str, dict[str, Any]] = field(default_factory=lambda: {"/**": {}})
    _failure: InputError | None = None

    @contextmanager
    def attempt(self, sensor: str) -> Iterator[None]:
        """Note a failure and go on, since one sensor's trouble is no reason to lose the other's result."""
        try:
            yield
        except InputError as error:
            self._failure = self._failure or error
            self.notes.append(f"Not fitted from the {sensor}: {error}")

    def add(self, fit: Fitted, nodes: tuple[str, ...] = (), meaning: Mapping[str, object] | None = None) -> None:
        """Take in a fit. Its alphas go to those `nodes` that have none yet, with the settings of their `meaning`."""
        self.fits.append(fit)
        if not fit.improved:
            self.notes.append(f"{fit.title}: the fit is no better on held-out data, so the starting values stay.")
        elif fit.size < _AMPLE:
            self.notes.append(
                f"{fit.title}: {fit.size} {fit.unit}s give only a rough fit; drive until there are {_AMPLE}."
            )
        alphas = {name: value for name, value in fit.values.items() if name in ALPHAS}
        self.sections["/**"] |= {name: value for name, value in fit.values.items() if name not in ALPHAS}
        for node in nodes:
            self.sections.setdefault(f"/**/{node}", alphas | dict(meaning or {}))

    def parameter_file(self) -> str:
        """The text of a ROS 2 parameter file.

        Raises:
            InputError: The first attempt's, if nothing was fitted.
        """
        if self._failure and not self.fits:
            raise self._failure
        tree = {pattern: {"ros__parameters": values} for pattern, values in self.sections.items() if values}
        return _PREAMBLE + yaml.safe_dump(tree, sort_keys=False)

    def summary(self) -> dict[str, Any]:
        """What summary.json says of the fits."""
        fits = [
            {
                "model": fit.title,
                "count": fit.size,
                "before": dict(fit.before),
                "after": dict(fit.after),
                "held_out_log_likelihood": dict(zip(("before", "after"), fit.held_out, strict=True)),
            }
            for fit in self.fits
        ]
        return {"fits": fits, "notes": self.notes}
