"""YAML from users. Anchors and aliases may spare them typing, but may not make a small file endless."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from probrob_ros.core.errors import InputError
from probrob_ros.formats.files import parse_yaml, read_text

_LARGEST_FILE = 1 << 22  # bytes
_MOST_REPEATED = 1_000_000  # characters that all aliases together may stand for; a fleet's parameters take a tenth
_DEEPEST = 100  # levels of nesting; a parameter file has about six


def yaml_value(text: str, source: str) -> Any:
    """The value of a YAML text, once it is known to be of a sane size."""
    if "*" in text:
        with suppress(yaml.YAMLError):  # which the parser will explain
            _check_aliases(text.expandtabs(8), source)
    return parse_yaml(text, source)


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
