"""The error that users see, and optional dependencies that explain their absence."""

import difflib
import importlib
from collections.abc import Iterable
from types import ModuleType
from typing import Any


class InputError(ValueError):
    """Something the user gave us cannot be used. The message is one line: the cause, then the remedy."""


class BadMessageError(InputError):
    """One message cannot be used. It is dropped and counted under `reason`."""

    def __init__(self, reason: str, detail: str = "") -> None:
        super().__init__(f"{reason}: {detail}" if detail else reason)
        self.reason = reason
        self.detail = detail


def one_line(error: object) -> str:
    """The text of an error with its line breaks folded."""
    return " ".join(str(error).split()) or type(error).__name__


def did_you_mean(name: str, candidates: Iterable[str]) -> str:
    """A clause that suggests the nearest candidate, or nothing if none is near."""
    nearest = difflib.get_close_matches(name, list(candidates), n=1)
    return f"; did you mean '{nearest[0]}'?" if nearest else ""


def require(module: str, purpose: str, apt: str = "") -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        commands = f"sudo apt install {apt}, or " * bool(apt) + f"python3 -m pip install {package}"
        raise InputError(f"{purpose} needs the {package} package; run: {commands}") from error


def imported(path: str) -> Any:
    """What `package.module:name` names.

    Raises:
        InputError: If it cannot be imported.
    """
    module, _, name = path.partition(":")
    try:
        found = importlib.import_module(module)
    except Exception as error:  # a user's module may fail in any way
        raise InputError(f"cannot import {path}: {one_line(error)}; is it installed, or on PYTHONPATH?") from error
    if name and not hasattr(found, name):
        raise InputError(f"cannot import {path}: {module} has no '{name}'{did_you_mean(name, vars(found))}")
    return getattr(found, name) if name else found
