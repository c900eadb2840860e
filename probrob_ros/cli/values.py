"""Parameter values from `--params`, `--set` and `--seed`."""

import argparse
import logging
from typing import Any, TypeVar

from probrob_ros.core.errors import InputError, did_you_mean
from probrob_ros.core.parameters import Parameters
from probrob_ros.formats.files import parse_yaml
from probrob_ros.formats.parameter_file import values_for
from probrob_ros.nodes.settings import NAV2_UNUSED, NODES, is_known

log = logging.getLogger(__name__)

P = TypeVar("P", bound=Parameters)


class Values:
    """What the user asked for, handed out to each parameter set that a command uses.

    Attributes:
        effective: The values of all sets handed out so far.
    """

    def __init__(self, options: argparse.Namespace, node: str) -> None:
        """`node` is the name under which parameter files address this command."""
        self._given: dict[str, Any] = {}
        self.effective: dict[str, Any] = {}
        for path in options.params:
            self._add(values_for(path, node), f"in {path}")
        for assignment in options.set:
            name, equals, text = assignment.partition("=")
            if not equals:
                raise InputError(f"--set {assignment} has no value; write --set NAME=VALUE")
            value = parse_yaml(text, f"--set {assignment}") if text.strip() else ""
            self._add({name.strip().removesuffix(":"): value}, "in --set")
        if options.seed is not None:
            self._given["random_seed"] = options.seed
        if self._given.get("random_seed", -1) == -1:
            self._given["random_seed"] = 0  # a recording gives the same result every time
        if unused := sorted(NAV2_UNUSED & self._given.keys()):
            log.warning("These Nav2 parameters have no effect here: %s", ", ".join(unused))

    def override(self, values: dict[str, Any]) -> None:
        self._given |= values

    def take(self, defaults: P) -> P:
        parameters = defaults.taking(self._given)
        self.effective |= parameters.values()
        return parameters

    def _add(self, values: dict[str, Any], where: str) -> None:
        for name in values:
            if not is_known(name):
                names = {known for settings in NODES.values() for known in settings.specs()}
                hint = did_you_mean(name, names) or "; docs/parameters.md lists them all"
                raise InputError(f"unknown parameter '{name}' {where}{hint}")
        self._given |= values
