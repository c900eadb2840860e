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


def values_for(path: str | Path, node: str) -> dict[str, Any]:
    """What a file says to a node of this name, in whatever namespace. Later sections win."""
    sections = read_sections(path)
    chosen = [pattern for pattern in sections if pattern.rpartition("/")[2] in (node, "*", "**")]
    if not chosen:
        raise InputError(f"the parameter file {path} is keyed {', '.join(sections)}; key it `/**` or `{node}`")
    return {name: value for pattern in chosen for name, value in sections[pattern].items()}
