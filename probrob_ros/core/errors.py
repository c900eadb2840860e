"""The error that users see, and optional dependencies that explain their absence."""

import difflib
import importlib
import shlex
import sys
from collections.abc import Iterable
from types import ModuleType
from typing import Any

_SYSTEM_PREFIX, _VENV = "/usr", "~/probrob_venv"
_IN_APT = {"cv2": "python3-opencv"} | {
    name: f"python3-{name}" for name in ("bs4", "geographiclib", "matplotlib", "rich")
}
_ON_PYPI = {"bs4": "beautifulsoup4", "cv2": "opencv-contrib-python-headless>=4.5"}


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


def require(module: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise InputError(f"{purpose} needs the {package} package; run: {install_command(package)}") from error


def install_command(module: str) -> str:
    """How to get a module for this Python without harm to what is there.

    Ubuntu's own Python takes what apt has from apt. The rest goes into a folder apart, since 24.04 lets pip change
    nothing else. pip must always leave NumPy as it is: apt's SciPy and ROS's messages are built against that one.
    """
    import numpy as np

    by_pip = f"install {shlex.quote(_ON_PYPI.get(module, module))} numpy=={np.__version__}"
    if sys.prefix != _SYSTEM_PREFIX:
        return f"{shlex.quote(sys.executable)} -m pip {by_pip}"
    if module in _IN_APT:
        return f"sudo apt install {_IN_APT[module]}"
    packages = f"{_VENV}/lib/python3.{sys.version_info.minor}/site-packages"
    return (
        f"sudo apt install python3-venv && python3 -m venv --system-site-packages {_VENV} && "
        f"{_VENV}/bin/pip {by_pip} && export PYTHONPATH={packages}:$PYTHONPATH"
    )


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
