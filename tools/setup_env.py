"""Create a virtual environment with the package, its tools and, where one can be had, a ROS 2 runtime."""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
# The wheels' start-up hook sets this once it has prepared one environment; another needs its own turn.
ENVIRONMENT = {name: value for name, value in os.environ.items() if name != "_ROS_WHEELS_BOOTSTRAP_COMPLETE"}


class StepError(Exception):
    """A command failed; the message holds the end of its output."""


def run(*command: object, **variables: str) -> None:
    """Run a command quietly."""
    done = subprocess.run(
        list(map(str, command)), env=ENVIRONMENT | variables, capture_output=True, text=True, check=False
    )
    if done.returncode:
        raise StepError("\n".join((done.stdout + done.stderr).splitlines()[-25:]))


def can_import(python: object, module: str) -> bool:
    """Whether that interpreter finds the module."""
    try:
        run(python, "-c", f"import {module}")
    except StepError:
        return False
    return True


def build_interfaces(venv: Path) -> None:
    """Build those packages of test/interfaces that the environment lacks."""
    python = venv / "bin" / "python"
    for export in venv.glob("share/*/cmake/export_*_pyExport.cmake"):  # they name folders of the wheels' build machine
        export.write_text(re.sub(r'(INTERFACE_INCLUDE_DIRECTORIES )"/[^"]*"', r'\1""', export.read_text()))
    variables = {"AMENT_PREFIX_PATH": str(venv), "PATH": f"{venv / 'bin'}{os.pathsep}{os.environ['PATH']}"}
    for package in sorted(path.parent for path in ROOT.glob("test/interfaces/*/package.xml")):
        if all(can_import(python, f"{package.name}.{kind.name}") for kind in package.iterdir() if kind.is_dir()):
            continue
        print(f"Building the {package.name} messages", flush=True)
        if not shutil.which("cmake", path=variables["PATH"]):
            run(python, "-m", "pip", "install", "cmake<4")
        options = {"CMAKE_PREFIX_PATH": venv, "CMAKE_INSTALL_PREFIX": venv, "Python3_EXECUTABLE": python}
        defines = [f"-D{name}={value}" for name, value in (options | {"BUILD_TESTING": "OFF"}).items()]
        with tempfile.TemporaryDirectory() as build:
            run("cmake", "-S", package, "-B", build, *defines, **variables)
            run("cmake", "--build", build, "--target", "install", "--parallel", os.cpu_count() or 1, **variables)


def main() -> None:
    """Set the environment up. In CI a missing compiler or ROS 2 is an error; elsewhere it is announced."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("venv", type=Path)
    parser.add_argument("--ros", default="jazzy", help="the wheels to use: NAME of requirements/ros-NAME.txt")
    options = parser.parse_args()
    venv, strict = options.venv.resolve(), bool(os.environ.get("CI"))
    pip = (venv / "bin" / "python", "-m", "pip", "install")
    sourced = "ROS_DISTRO" in os.environ and can_import(sys.executable, "rclpy")

    print(f"Installing probrob_ros into {options.venv}", flush=True)
    run(sys.executable, "-m", "venv", *(["--system-site-packages"] if sourced else []), venv)
    compiler = {"PROBROB_REQUIRE_C": "1"} if strict or shutil.which("cc") else {}
    run(*pip, "-r", ROOT / "requirements" / "dev.txt", "--use-pep517", "-e", f"{ROOT}[vision]", **compiler)
    run(pip[0], "-m", "compileall", "-q", ROOT / "probrob_ros")  # as a regular install does
    if not can_import(pip[0], "probrob_ros.kernels._native"):
        print("There is no C compiler here, so probrob_ros will run on NumPy, more slowly.")
    if sourced:
        print(f"Using the sourced ROS 2 {os.environ['ROS_DISTRO']}")
        return
    print("Installing the ROS 2 wheels (about two minutes, once)", flush=True)
    try:
        run(*pip, "-r", ROOT / "requirements" / f"ros-{options.ros}.txt")
        build_interfaces(venv)
    except StepError as error:
        if strict:
            raise
        print(f"{error}\nNo ROS 2 can be had on this machine: the demo will run offline, and node tests will skip.")


if __name__ == "__main__":
    try:
        main()
    except StepError as failure:
        sys.exit(f"{failure}\nSet-up failed. It needs Python 3.10 or newer, with python3-venv and python3-dev.")
