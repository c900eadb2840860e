"""ROS 2 parameter files."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from probrob_ros.core.errors import InputError
from probrob_ros.formats.yaml_file import yaml_mapping

_KEY = "ros__parameters"


def read_sections(path: str | Path) -> dict[str, dict[str, Any]]:
    """The values, by their dotted names, under each node pattern such as `/**` or `/robot1/amcl`."""
    sections: dict[str, dict[str, Any]] = {}
    for pattern, values in _sections(yaml_mapping(path, "parameter file"), "", path):
        sections.setdefault(pattern, {}).update(values)  # `amcl` and `/amcl` are one node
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


def values_in(sections: Mapping[str, Mapping[str, Any]], node: str, namespace: str | None = None) -> dict[str, Any]:
    """What the sections say to a node of this name. Later sections win.

    As in Nav2's launch files, a key need not name the namespace. With none given, the file's own will do.

    Raises:
        InputError: If none is given, and the file has several.
    """
    if namespace is None:
        keys = [key for key in sections if addresses(key, node)]
        named = sorted({key.rpartition("/")[0] for key in keys} - {"", "/*", "/**"})
        if len(named) > 1:
            raise InputError(f"the parameters for {node} are keyed under {' and '.join(named)}; keep one robot's")
    else:
        full_name = "/".join(["", *filter(None, namespace.split("/")), node])
        keys = [key for key in sections if matches(key, full_name) or matches(key, f"/{node}")]
    return {name: value for key in keys for name, value in sections[key].items()}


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
