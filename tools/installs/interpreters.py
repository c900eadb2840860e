"""The Python interpreters on this machine."""

import os
import re
import subprocess
import sys
from pathlib import Path

_PROBE = """
import ensurepip, sys, sysconfig
print(sys.version_info.minor, sys.version_info.releaselevel, sysconfig.get_path("include"))
"""


def interpreters() -> dict[int, Path]:
    """By minor version, the released Python 3s on PATH or in pyenv that can make a venv and build an extension."""
    pyenv = Path(os.environ.get("PYENV_ROOT") or Path.home() / ".pyenv")
    folders = [*map(Path, os.get_exec_path()), *sorted(pyenv.glob("versions/*/bin"))]
    named = [
        path for folder in folders for path in folder.glob("python3.*") if re.fullmatch(r"python3\.\d\d", path.name)
    ]
    found: dict[int, Path] = {}
    for python in [Path(sys.executable), *named]:
        try:
            answer = subprocess.run([python, "-c", _PROBE], capture_output=True, text=True, check=True).stdout
        except (OSError, subprocess.CalledProcessError):  # pyenv's shims exist for versions that are not selected
            continue
        minor, level, headers = answer.strip().split(maxsplit=2)
        if level == "final" and Path(headers, "Python.h").exists():
            found.setdefault(int(minor), python)
    return found
