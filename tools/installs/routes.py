"""Each way of installing the package, tried by simulating a drive and localizing it."""

import json
import shutil
import sys
from pathlib import Path
from xml.etree import ElementTree

from installs.interpreters import interpreters
from installs.scratch import LOOPBACK, ROOT, Scratch, expect

_PRESETS = """
from probrob_ros.formats.share import preset_file, share_folder
print(preset_file("turtlebot4"), *(share_folder() / "launch").glob("*.launch.py"), sep="\\n")
"""
# PyPI's counterpart of each Python library that package.xml may name.
_FOR_ROSDEP = {
    "python3-bs4": "beautifulsoup4",
    "python3-geographiclib": "geographiclib",
    "python3-matplotlib": "matplotlib",
    "python3-numpy": "numpy",
    "python3-opencv": "opencv-contrib-python-headless",
    "python3-pil": "Pillow",
    "python3-rich": "rich",
    "python3-scipy": "scipy",
    "python3-yaml": "PyYAML",
}
# What a node does before its first message, but for rclpy: its libraries, its settings from a preset, and a map.
_NODES_START = """
import importlib.util
import numpy as np
from probrob_ros.api import OccupancyGrid, load_map, save_map
from probrob_ros.catalog.lookup import defaults_of
from probrob_ros.catalog.table import NODES
from probrob_ros.formats.parameter_file import read_sections, values_in
from probrob_ros.formats.share import preset_file
from probrob_ros.perception.vision.opencv import opencv
assert importlib.util.find_spec("rosbags") is None
for node in NODES:
    defaults_of(node).taking(values_in(read_sections(preset_file("turtlebot4")), node))
save_map(OccupancyGrid(np.pad(np.zeros((60, 60), np.int8), 1, constant_values=100), 0.05), "room.yaml")
assert load_map("room.yaml").free.any() and opencv()
"""
# Stands in for the plugins of launch_testing and launch_testing_ros, which are on no package index. Like them, it
# imports each test module before pytest does.
_LAUNCH_TESTING = """
import runpy

def pytest_collect_file(path):
    if path.fnmatch("test_*.py"):
        runpy.run_path(str(path))
"""
_SOURCES, _PREFIX = ("--base-paths", "src"), Path("install", "probrob_ros")
_PROGRAM = _PREFIX / "lib" / "probrob_ros" / "probrob"
_SOURCED = ("bash", "-c", 'source install/setup.bash && exec "$@"', "sourced")
_WORST_RMSE = 0.15  # metres


def wheel(scratch: Scratch) -> str:
    """A wheel, built by way of the source distribution."""
    scratch.create_venv()
    scratch.install("build")
    scratch.run(scratch.python, "-m", "build", "--outdir", "dist", scratch.source)
    shutil.rmtree(scratch.source)
    (built,) = scratch.folder.glob("dist/*.whl")
    scratch.install(built)
    return _main_job(scratch, scratch.venv / "bin" / "probrob", "c")


def git_url(scratch: Scratch) -> str:
    """`pip install` from a git URL."""
    git = ("git", "-C", scratch.source, "-c", "user.name=check", "-c", "user.email=check@probrob-ros.example")
    scratch.run(*git, "init")
    scratch.run(*git, "add", "--all")
    scratch.run(*git, "commit", "--no-gpg-sign", "--message", "Sources under test")
    scratch.create_venv()
    scratch.install(f"git+{scratch.source.as_uri()}")
    shutil.rmtree(scratch.source)
    return _main_job(scratch, scratch.venv / "bin" / "probrob", "c")


def no_compiler(scratch: Scratch) -> str:
    """`pip install` with no C compiler. Both the build, which pip shows if verbose, and each run must say so."""
    scratch.create_venv()
    output = scratch.install("--verbose", scratch.source, CC=str(scratch.folder / "no-compiler"))
    expect("it will run on NumPy" in output, "the install did not say that it runs on NumPy")
    shutil.rmtree(scratch.source)
    return _main_job(scratch, scratch.venv / "bin" / "probrob", "numpy")


def colcon(scratch: Scratch) -> str:
    """`colcon build` with only what rosdep installs, then `colcon test` with Humble's pytest and ROS's plugins."""
    humble = interpreters().get(10)
    _build(scratch, humble or sys.executable, "pytest==6.2.*" if humble else "pytest<9")
    plugins = scratch.folder / "plugins"
    (plugins / "launch_testing-1.dist-info").mkdir(parents=True)
    (plugins / "launch_testing-1.dist-info" / "METADATA").write_text("Name: launch_testing\nVersion: 1\n")
    names = "".join(f"{name} = early_import\n" for name in ("launch_testing", "launch_ros"))
    (plugins / "launch_testing-1.dist-info" / "entry_points.txt").write_text(f"[pytest11]\n{names}")
    (plugins / "early_import.py").write_text(_LAUNCH_TESTING)

    command = (LOOPBACK, scratch.venv / "bin" / "colcon", "test", *_SOURCES, "--return-code-on-test-failure")
    tests = ("--pytest-args", "-k", "test_core or test_kernels or test_occupancy")  # all are collected
    scratch.run(*command, "--event-handlers=console_direct+", *tests, PYTHONPATH=str(plugins), CI="")
    cases = list(ElementTree.parse(scratch.folder / "build" / "probrob_ros" / "pytest.xml").iter("testcase"))
    passed = [case.get("classname", "") for case in cases if case.find("skipped") is None]
    expect(any("test_kernels" in name for name in passed), "colcon test did not test the installed kernels")
    return f"{_job_in_workspace(scratch)}; colcon test ran {len(passed)} and skipped {len(cases) - len(passed)}"


def colcon_symlink(scratch: Scratch) -> str:
    """`colcon build --symlink-install` with only what rosdep installs."""
    _build(scratch, sys.executable, "pytest", "--symlink-install")
    return _job_in_workspace(scratch)


def _build(scratch: Scratch, python: object, pytest: str, *options: str) -> None:
    scratch.create_venv(python)
    scratch.install("-r", ROOT / "requirements" / "colcon.txt", *_from_rosdep(), pytest)
    scratch.run(scratch.venv / "bin" / "colcon", "build", *_SOURCES, *options)
    for needed in ("lib/probrob_ros/amcl", "share/ament_index/resource_index/packages/probrob_ros"):
        expect((scratch.folder / _PREFIX / needed).exists(), f"`ros2 run` would not find {needed}")
    scratch.run(*_SOURCED, scratch.folder / _PROGRAM, "--version")
    scratch.run(*_SOURCED, scratch.python, "-W", "ignore", "-c", "import pkg_resources as p; p.require('probrob_ros')")


def _from_rosdep() -> list[str]:
    """The Python libraries that `rosdep install` brings."""
    keys = [entry.text or "" for entry in ElementTree.parse(ROOT / "package.xml").iter("exec_depend")]
    return [_FOR_ROSDEP[key] for key in keys if key.startswith("python3-")]


def _job_in_workspace(scratch: Scratch) -> str:
    """First with rosdep's libraries alone. Then with rosbags, installed as the error message says."""
    scratch.run(*_SOURCED, scratch.python, "-c", _NODES_START)
    route = ("--map", "room.yaml", "--start", 1, 1, 0, "--goal", 2, 2, 0, "--out", "route")
    scratch.run(*_SOURCED, scratch.folder / _PROGRAM, "plan", *route)
    advice = "from probrob_ros.core.errors import install_command; print(install_command('rosbags'))"
    scratch.run("bash", "-c", scratch.run(*_SOURCED, scratch.python, "-c", advice).splitlines()[-1])
    return _main_job(scratch, scratch.folder / _PROGRAM, "c", _SOURCED)


def _main_job(scratch: Scratch, probrob: Path, kernels: str, prefix: tuple[str, ...] = ()) -> str:
    preset, *launch_files = map(Path, scratch.run(*prefix, scratch.python, "-c", _PRESETS).splitlines())
    expect(preset.is_relative_to(scratch.folder), f"the presets come from {preset}, not from this install")
    missing = {path.name for path in ROOT.glob("launch/*.launch.py")} - {path.name for path in launch_files}
    expect(not missing, f"launch files were not installed: {missing}")

    advice = scratch.run(*prefix, probrob, "simulate", "--duration", "20", "--seed", "1", "--out", "drive")
    start = advice.partition("--initial-pose")[2].split()[:3]
    inputs = ("drive/recording", "--map", "drive/map.yaml", "--reference", "drive/reference.tum")
    output = scratch.run(*prefix, probrob, "localize", *inputs, "--initial-pose", *start, "--out", "result")
    summary = json.loads((scratch.folder / "result" / "summary.json").read_text())
    expect(summary["kernels"] == kernels, f"it ran on the {summary['kernels']} kernels, not the {kernels} ones")
    expect(("NumPy kernels" in output) == (kernels == "numpy"), f"it misreported its kernels:\n{output}")
    expect((scratch.folder / "result" / "report.html").exists(), "it wrote no report")
    error = json.loads(scratch.run(*prefix, probrob, "evaluate", "result", inputs[-1], "--json"))["rmse_m"]
    expect(error < _WORST_RMSE, f"it tracked to {error:.3f} m only")
    return f"tracked to {error:.3f} m on the {kernels} kernels"
