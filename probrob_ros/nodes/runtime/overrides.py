"""The parameter files on a node's command line. ROS drops unmatched keys in silence, so we read them too."""

import logging
from collections.abc import Collection, Sequence
from pathlib import Path

import yaml

from probrob_ros.catalog.lookup import NAV2_UNUSED, is_misspelt, unknown_parameter
from probrob_ros.catalog.table import PROGRAMS
from probrob_ros.core.errors import InputError
from probrob_ros.formats.parameter_file import for_ros, matches, read_sections

log = logging.getLogger(__name__)
_NOTHING = {"qos_overrides.none": True}  # ROS refuses an empty section


class Overrides:
    """What a command line says about parameters."""

    def __init__(self, arguments: Sequence[str] = ()) -> None:
        self._arguments = list(arguments)
        places = [index + 1 for index, word in enumerate(arguments[:-1]) if word == "--params-file"]
        self._files = {index: read_sections(arguments[index]) for index in places}

    def for_ros(self, scratch: Path) -> list[str]:
        """The arguments, with each file replaced by a clean copy: ROS's parser is stricter than the commands' one."""
        arguments = list(self._arguments)
        for index, sections in self._files.items():
            clean = {pattern: {"ros__parameters": for_ros(values) or _NOTHING} for pattern, values in sections.items()}
            arguments[index] = str(scratch / f"{index}.yaml")
            Path(arguments[index]).write_text(
                yaml.safe_dump(clean, sort_keys=False, allow_unicode=True), encoding="utf-8"
            )
        return arguments

    def audit(self, node: str, given: Collection[str], declared: Collection[str]) -> list[str]:
        """Warnings about the parameters given to the node of this full name.

        Raises:
            InputError: For a misspelt name, unless it came under a wildcard, where it may be another package's.
        """
        warnings, shared = [], set[str]()
        for index, sections in self._files.items():
            mine = [pattern for pattern in sections if matches(pattern, node)]
            shared.update(name for pattern in mine if pattern.endswith("*") for name in sections[pattern])
            others = {pattern.rpartition("/")[2] for pattern in sections} & set(PROGRAMS) - {node.rpartition("/")[2]}
            if not mine and not (others and node.rpartition("/")[2] in PROGRAMS):
                file = self._arguments[index]
                warnings.append(f"{file} is keyed {', '.join(sections)}, so none of it reaches {node}; key it `/**`")
        for name in sorted(set(given) - set(declared)):
            if problem := unknown_parameter(name):
                if name not in shared and is_misspelt(name):
                    raise InputError(problem)
                warnings.append(f"Ignoring the {problem}")
        if unused := sorted(NAV2_UNUSED & set(given) - set(declared)):
            log.info("These Nav2 parameters have no effect here: %s", ", ".join(unused))
        return warnings
