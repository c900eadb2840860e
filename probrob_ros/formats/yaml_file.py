"""YAML from users. Anchors and aliases may spare them typing, but may not make a small file endless."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from probrob_ros.core.errors import InputError, one_line
from probrob_ros.formats.files import read_text

_LARGEST_FILE = 1 << 22  # bytes
_MOST_REPEATED = 1_000_000  # characters that all aliases together may stand for; a fleet's parameters take a tenth
_DEEPEST = 100  # levels of nesting; a parameter file has about six


class _Loader(yaml.SafeLoader):
    """Reads `1e-3` as a number, as ROS does and YAML 1.1 does not, and the tuples that launch_ros writes as lists."""

    def compose_mapping_node(self, anchor: Any) -> yaml.MappingNode:
        node = super().compose_mapping_node(anchor)
        node.value = _blocks_joined(node.value)
        return node


def _blocks_joined(entries: list[tuple[yaml.Node, yaml.Node]]) -> list[tuple[yaml.Node, yaml.Node]]:
    """Blocks of one name add up, as in ROS, where YAML would keep only the last. Of two values the later counts."""
    joined: dict[object, tuple[yaml.Node, yaml.Node]] = {}
    for key, value in entries:
        name = key.value if isinstance(key, yaml.ScalarNode) and key.value != "<<" else object()
        earlier = joined.get(name, (None, None))[1]
        if isinstance(earlier, yaml.MappingNode) and isinstance(value, yaml.MappingNode):
            joined[name] = key, yaml.MappingNode(value.tag, _blocks_joined(earlier.value + value.value))
        elif not (isinstance(earlier, yaml.MappingNode) and value.value == ""):
            joined[name] = key, value
    return list(joined.values())


_Loader.add_constructor("tag:yaml.org,2002:python/tuple", _Loader.yaml_constructors["tag:yaml.org,2002:seq"])
_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$|[-+]\.\d+$"), list("-+0123456789.")
)


def yaml_value(text: str, source: str) -> Any:
    """The value of a YAML text, once it is known to be of a sane size. Tabs pass for spaces."""
    if "*" in text:
        with suppress(yaml.YAMLError):  # which the parser will explain
            _check_aliases(text.expandtabs(8), source)
    try:
        return yaml.load(text.expandtabs(8), _Loader)
    except yaml.MarkedYAMLError as error:
        hint = "; indent with spaces only, not tabs" if "\t" in text else ""
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{source}{line} is not valid YAML: {one_line(error.problem)}{hint}") from error
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        raise InputError(f"{source} is not valid YAML: {one_line(error)}") from error


def yaml_mapping(path: str | Path, what: str) -> dict[Any, Any]:
    """The mapping in a YAML file."""
    content = yaml_value(read_text(path, what, _LARGEST_FILE), f"the {what} {path}")
    if not isinstance(content, dict):
        raise InputError(f"the {what} {path} holds no `name: value` lines; is it the right file?")
    return content


def _check_aliases(text: str, source: str) -> None:
    """Add up what the aliases stand for, without building any of it."""
    anchors: dict[str | None, tuple[int, int]] = {}  # the size and depth of each that is complete
    unfinished: list[tuple[str | None, int, int]] = [(None, 0, 0)]  # the anchor, size and depth so far of each level
    repeated = 0
    for event in yaml.parse(text, yaml.SafeLoader):
        if isinstance(event, yaml.CollectionStartEvent):
            unfinished.append((event.anchor, 1, 0))
            continue
        if isinstance(event, yaml.CollectionEndEvent):
            anchor, size, depth = unfinished.pop()
        elif isinstance(event, yaml.ScalarEvent):
            anchor, size, depth = event.anchor, 1 + len(event.value), 0
        elif isinstance(event, yaml.AliasEvent):
            where = f"{source}, line {event.start_mark.line + 1 if event.start_mark else 1}"
            if any(event.anchor == name for name, _, _ in unfinished):
                raise InputError(f"{where}: the alias *{event.anchor} is inside its own anchor; write the values out")
            anchor, (size, depth) = None, anchors.get(event.anchor, (0, 0))
            if (repeated := repeated + size) > _MOST_REPEATED or len(unfinished) + depth > _DEEPEST:
                raise InputError(f"{where}: the aliases multiply past any sensible size; write the values out")
        else:
            continue
        anchors[anchor] = size, depth
        outer, outer_size, outer_depth = unfinished[-1]
        unfinished[-1] = outer, outer_size + size, max(outer_depth, depth + 1)
