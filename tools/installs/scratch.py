"""A folder outside the checkout, with a copy of the sources, in which one check works."""

import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
LOOPBACK = ROOT / "tools" / "loopback"
_LONGEST_COMMAND = 1200  # seconds
# Whatever would let a sourced workspace, another environment or a developer's choice stand in for the install.
_NOT_INHERITED = ("PYTHONPATH", "PYTEST_", "AMENT_", "COLCON_", "ROS_", "_ROS_", "PROBROB_", "MAKE", "GIT_")


class CheckError(Exception):
    """What was checked does not hold."""


class MissingToolError(Exception):
    """This machine lacks something that the check needs."""


def expect(holds: object, otherwise: str) -> None:
    """Fail the check unless something holds."""
    if not holds:
        raise CheckError(otherwise)


class Scratch:
    """The sources are copied as they stand, committed or not, but with nothing that was built from them."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.source, self.venv = folder, folder / "src" / "probrob_ros", folder / "venv"
        self.python = self.venv / "bin" / "python"
        self.variables = {name: value for name, value in os.environ.items() if not name.startswith(_NOT_INHERITED)}
        if "_ROS_WHEELS_BOOTSTRAP_COMPLETE" in os.environ:  # our own Python's ROS libraries would mix with another's
            self.variables.pop("LD_LIBRARY_PATH", None)
        listed = self.run("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=ROOT)
        for name in listed.split("\0"):
            if (ROOT / name).is_file():
                (self.source / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copy(ROOT / name, self.source / name)

    def run(self, *command: object, cwd: Path | None = None, **variables: str) -> str:
        """Run a command that must succeed, and return all that it printed."""
        words = list(map(str, command))
        try:
            done = subprocess.run(
                words,
                cwd=cwd or self.folder,
                env=self.variables | variables,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
                errors="replace",
                timeout=_LONGEST_COMMAND,
                check=False,
            )
        except (OSError, subprocess.TimeoutExpired) as error:
            raise CheckError(str(error)) from None
        lines = done.stdout.splitlines()  # a sanitizer names the fault first, and pip and pytest name it last
        shown = "\n".join(lines if len(lines) <= 160 else [*lines[:40], "...", *lines[-120:]])
        expect(done.returncode == 0, f"{shlex.join(words)} ended with status {done.returncode}:\n{shown}")
        return done.stdout

    def create_venv(self, python: object = sys.executable) -> None:
        """Make an empty virtual environment."""
        self.run(python, "-m", "venv", self.venv)

    def install(self, *what: object, **variables: str) -> str:
        """Run `pip install` in the virtual environment."""
        pip = (self.python, "-m", "pip", "install", "--no-compile", "--use-pep517")
        return self.run(*pip, *what, cwd=self.folder, **variables)

    def pytest(self, *arguments: object, **variables: str) -> str:
        """Run tests of the copy, but not the slow ones, with no network, and return pytest's closing line."""
        command = (LOOPBACK, self.python, "-m", "pytest", "--quiet", "--tb=short", "--disable-warnings", *arguments)
        output = self.run(
            *command, "-m", "not slow", f"--basetemp={self.folder / 'pytest'}", cwd=self.source, **variables
        )
        closing = next((line for line in reversed(output.splitlines()) if " passed" in line), "")
        expect(closing, f"no test ran:\n{output}")
        return closing
