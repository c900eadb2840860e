"""Parameter values from `--params`, `--set` and `--seed`."""

import argparse
import logging
from typing import Any, TypeVar

from probrob_ros.core.errors import InputError
from probrob_ros.core.parameters import Parameters
from probrob_ros.formats.files import parse_yaml
from probrob_ros.formats.parameter_file import addresses, read_sections, values_in
from probrob_ros.nodes.settings import NAV2_UNUSED, unknown_parameter

log = logging.getLogger(__name__)

P = TypeVar("P", bound=Parameters)


class Values:
    """What the user asked for, handed out to each parameter set that a command uses.

    Attributes:
        given: The values asked for.
        effective: The values of all sets handed out so far.
    """

    def __init__(self, options: argparse.Namespace, node: str, *, forgiving: bool = False) -> None:
        """`node` is the name under which files address this command. If `forgiving`, the caller checks the files."""
        self.given: dict[str, Any] = {}
        self.effective: dict[str, Any] = {}
        for path in options.params:
            sections = read_sections(path)
            if not forgiving and not any(addresses(pattern, node) for pattern in sections):
                raise InputError(f"the parameter file {path} is keyed {', '.join(sections)}; key it `/**` or `{node}`")
            values = values_in(sections, node)
            self._add(
                {name: v for name, v in values.items() if not (forgiving and unknown_parameter(name))}, f"in {path}"
            )
        for assignment in options.set:
            name, equals, text = assignment.partition("=")
            if not equals:
                raise InputError(f"--set {assignment} has no value; write --set NAME=VALUE")
            value = parse_yaml(text, f"--set {assignment}") if text.strip() else ""
            self._add({name.strip().removesuffix(":"): value}, "in --set")
        if options.seed is not None:
            self.given["random_seed"] = options.seed
        if self.given.get("random_seed", -1) == -1:
            self.given["random_seed"] = 0  # a recording gives the same result every time
        if unused := sorted(NAV2_UNUSED & self.given.keys()):
            log.warning("These Nav2 parameters have no effect here: %s", ", ".join(unused))

    def override(self, values: dict[str, Any]) -> None:
        self.given |= values

    def take(self, defaults: P) -> P:
        parameters = defaults.taking(self.given)
        self.effective |= parameters.values()
        return parameters

    def _add(self, values: dict[str, Any], where: str) -> None:
        for name in values:
            if fault := unknown_parameter(name):
                raise InputError(f"{where}: {fault}")
        self.given |= values
