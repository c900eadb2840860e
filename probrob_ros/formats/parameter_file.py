"""ROS 2 parameter files."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from probrob_ros.core.errors import InputError
from probrob_ros.formats.files import read_yaml

_KEY = "ros__parameters"


def read_sections(path: str | Path) -> dict[str, dict[str, Any]]:
    """The values, by their dotted names, under each node pattern such as `/**` or `/robot1/amcl`."""
    sections = dict(_sections(read_yaml(path, "parameter file"), "", path))
    if not sections:
        raise InputError(f"the parameter file {path} has no `{_KEY}:`; nest the values under `/**:` and `{_KEY}:`")
    return sections


def _sections(tree: Mapping[Any, Any], prefix: str, path: str | Path) -> Iterator[tuple[str, dict[str, Any]]]:
    for key, value in tree.items():
        if key == _KEY and prefix and isinstance(value, dict | None):
            yield prefix, dict(_flatten(value or {}, ""))
        elif key != _KEY and isinstance(value, dict):
            yield from _sections(value, f"{prefix}/{str(key).strip('/')}", path)
        else:
            raise InputError(
                f"in the parameter file {path}, '{key}' is misplaced; nest values under `/**:` and `{_KEY}:`"
            )


def _flatten(tree: Mapping[Any, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in tree.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def matches(pattern: str, node: str) -> bool:
    """Whether a section's pattern covers a node's full name: `*` stands for one part of it, and `**` for any number."""
    parts = {"**": "(/[^/]+)*", "*": "/[^/]+"}
    return bool(re.fullmatch("".join(parts.get(part, "/" + re.escape(part)) for part in pattern.split("/")[1:]), node))


def values_in(sections: Mapping[str, Mapping[str, Any]], node: str) -> dict[str, Any]:
    """What the sections say to a node of this name, in whatever namespace. Later sections win."""
    return {name: value for key, values in sections.items() if addresses(key, node) for name, value in values.items()}


def addresses(pattern: str, node: str) -> bool:
    """Whether a section is for a node of this name, in whatever namespace."""
    return pattern.rpartition("/")[2] in (node, "*", "**")


def for_ros(values: dict[str, Any]) -> dict[str, Any]:
    """The values as ROS takes them: it refuses empty lists, and lists that mix integers with floats."""
    clean: dict[str, Any] = {}
    for name, value in values.items():
        if isinstance(value, list) and {type(item) for item in value} == {int, float}:
            clean[name] = [float(item) for item in value]
        elif value not in ([], None):
            clean[name] = value
    return clean
