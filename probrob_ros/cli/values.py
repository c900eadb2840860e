"""Parameter values from `--params`, `--set` and `--seed`."""

import argparse
import logging
from collections.abc import Collection
from typing import Any, TypeVar

from probrob_ros.catalog.lookup import NAV2_UNUSED, is_misspelt, unknown_parameter
from probrob_ros.core.errors import InputError
from probrob_ros.core.parameters import Parameters
from probrob_ros.formats.parameter_file import addresses, read_sections, values_in
from probrob_ros.formats.yaml_file import yaml_value

log = logging.getLogger(__name__)

P = TypeVar("P", bound=Parameters)
_FLAG = "in --set"


class Values:
    """What the user asked for, handed out to each parameter set that a command uses.

    Attributes:
        given: The values asked for.
        effective: The values of all sets handed out so far.
    """

    def __init__(self, options: argparse.Namespace, node: str, *, forgiving: bool = False, quiet: bool = False) -> None:
        """`node` is the name under which files address this command. If `forgiving`, the caller checks the files."""
        self.given: dict[str, Any] = {}
        self.effective: dict[str, Any] = {}
        self._node, self._unused = node, set[str]()
        for path in options.params:
            sections = read_sections(path)
            if not forgiving and not any(addresses(pattern, node) for pattern in sections):
                raise InputError(f"the parameter file {path} is keyed {', '.join(sections)}; key it `/**` or `{node}`")
            self._add(values_in(sections, node), f"in {path}", forgiving=forgiving)
        self._add(_assignments(options), _FLAG)
        if options.seed is not None:
            self.given["random_seed"] = options.seed
        if self.given.get("random_seed", -1) == -1:
            self.given["random_seed"] = 0  # a recording gives the same result every time
        if self._unused and not quiet:
            log.warning("These Nav2 parameters have no effect here: %s", ", ".join(sorted(self._unused)))

    def override(self, values: dict[str, Any]) -> None:
        self.given |= values

    def take(self, defaults: P) -> P:
        parameters = defaults.taking(self.given)
        self.effective |= parameters.values()
        return parameters

    def _add(self, values: dict[str, Any], where: str, *, forgiving: bool = False) -> None:
        for name, value in values.items():
            if not (fault := unknown_parameter(name, self._node)):
                self.given[name] = value
            elif where == _FLAG or (is_misspelt(name) and not forgiving):
                raise InputError(f"{where}: {fault}")
            elif not forgiving:  # a file may be another program's too
                log.warning("Ignoring %s: %s", where, fault)
        self._unused |= NAV2_UNUSED & values.keys()


def unused_assignments(options: argparse.Namespace, used: Collection[str]) -> list[str]:
    """The names in `--set` that are another node's. A file may be meant for many nodes, but a flag is not."""
    return [name for name in _assignments(options) if name not in used and name not in NAV2_UNUSED]


def _assignments(options: argparse.Namespace) -> dict[str, Any]:
    values = {}
    for assignment in options.set:
        name, equals, text = assignment.partition("=")
        if not equals:
            raise InputError(f"--set {assignment} has no value; write --set NAME=VALUE")
        values[name.strip().removesuffix(":")] = yaml_value(text, f"--set {assignment}") if text.strip() else ""
    return values
