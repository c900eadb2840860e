"""What the installed package offers, in the form in which each release's folder holds it."""

import inspect

from probrob_ros import api
from probrob_ros.cli.arguments import build_parser


def _arguments(thing):
    """Names in order. A star marks a keyword-only one, and `=` one that has a default."""
    if not callable(thing) or (inspect.isclass(thing) and issubclass(thing, Exception | str)):
        return []
    found = inspect.signature(thing).parameters.values()
    return [
        "*" * (each.kind is each.KEYWORD_ONLY) + each.name + "=" * (each.default is not each.empty) for each in found
    ]


def library():
    names = {}
    for name in api.__all__:
        names[name] = _arguments(thing := getattr(api, name))
        for base in (base for base in getattr(thing, "__mro__", ()) if base.__module__.startswith("probrob_ros")):
            members = (member for member in vars(base) if not member.startswith("_"))
            names |= {f"{name}.{member}": _arguments(getattr(thing, member)) for member in members}
    return dict(sorted(names.items()))


def commands():
    """Each command's flags and positional arguments, with their choices."""
    (verbs,) = (action.choices for action in build_parser()._actions if action.dest == "command")
    return {
        verb: {flag: sorted(a.choices or ()) for a in parser._actions for flag in a.option_strings or [a.dest]}
        for verb, parser in verbs.items()
    }


def parameters(defaults):
    """Each of a node's parameters: its type, whether it can change while the node runs, and its choices."""
    return {name: [spec.kind.__name__, spec.live, *spec.choices] for name, spec in defaults.specs().items()}


def endpoints(probe, node):
    """The topics and services of a running node, each as `name type`."""
    queries = {
        "reads": probe.get_subscriber_names_and_types_by_node,
        "publishes": probe.get_publisher_names_and_types_by_node,
        "serves": probe.get_service_names_and_types_by_node,
    }
    return {
        verb: sorted(f"{name} {kinds[0]}" for name, kinds in query(node, "/") if not kinds[0].startswith(_OF_ROS))
        for verb, query in queries.items()
    }


_OF_ROS = ("rcl_interfaces", "type_description_interfaces", "lifecycle_msgs")
