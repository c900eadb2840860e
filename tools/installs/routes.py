"""Each way of installing the package, tried by simulating a drive and localizing it."""

import json
import shutil
from pathlib import Path
from xml.etree import ElementTree

from installs.scratch import LOOPBACK, ROOT, Scratch, expect

_PRESETS = """
from probrob_ros.formats.share import preset_file, share_folder
print(preset_file("turtlebot4"), *(share_folder() / "launch").glob("*.launch.py"), sep="\\n")
"""
_OFFLINE = ("rosbags", "matplotlib", "rich")
_WORST_RMSE = 0.15  # metres


def wheel(scratch: Scratch) -> str:
    """A wheel, built by way of the source distribution."""
    scratch.create_venv()
    scratch.install("build")
    scratch.run(scratch.python, "-m", "build", "--outdir", "dist", scratch.source)
    shutil.rmtree(scratch.source)
    (built,) = scratch.folder.glob("dist/*.whl")
    scratch.install(f"{built}[offline]")
    return _main_job(scratch, scratch.venv / "bin" / "probrob", "c")


def git_url(scratch: Scratch) -> str:
    """`pip install` from a git URL."""
    git = ("git", "-C", scratch.source, "-c", "user.name=check", "-c", "user.email=check@probrob-ros.example")
    scratch.run(*git, "init")
    scratch.run(*git, "add", "--all")
    scratch.run(*git, "commit", "--no-gpg-sign", "--message", "Sources under test")
    scratch.create_venv()
    scratch.install(f"git+{scratch.source.as_uri()}", *_OFFLINE)
    shutil.rmtree(scratch.source)
    return _main_job(scratch, scratch.venv / "bin" / "probrob", "c")


def no_compiler(scratch: Scratch) -> str:
    """`pip install` with no C compiler. Both the build, which pip shows if verbose, and each run must say so."""
    scratch.create_venv()
    output = scratch.install("--verbose", f"{scratch.source}[offline]", CC=str(scratch.folder / "no-compiler"))
    expect("it will run on NumPy" in output, "the install did not say that it runs on NumPy")
    shutil.rmtree(scratch.source)
    return _main_job(scratch, scratch.venv / "bin" / "probrob", "numpy")


def colcon(scratch: Scratch) -> str:
    """`colcon build`, then `colcon test`."""
    return _colcon(scratch)


def colcon_symlink(scratch: Scratch) -> str:
    """`colcon build --symlink-install`, then `colcon test`."""
    return _colcon(scratch, "--symlink-install")


def _colcon(scratch: Scratch, *options: str) -> str:
    scratch.create_venv()
    dependencies = ("numpy", "scipy", "PyYAML", "Pillow", "charset-normalizer", "pytest", *_OFFLINE)
    scratch.install("-r", ROOT / "requirements" / "colcon.txt", *dependencies)
    command, sources = scratch.venv / "bin" / "colcon", ("--base-paths", "src")
    scratch.run(command, "build", *sources, *options)
    prefix = scratch.folder / "install" / "probrob_ros"
    for needed in ("lib/probrob_ros/amcl", "share/ament_index/resource_index/packages/probrob_ros"):
        expect((prefix / needed).exists(), f"`ros2 run` would not find {needed}")
    sourced = ("bash", "-c", 'source install/setup.bash && exec "$@"', "sourced")
    result = _main_job(scratch, prefix / "lib" / "probrob_ros" / "probrob", "c", sourced)

    tests = ("--pytest-args", "test/core", "test/kernels")
    scratch.run(
        LOOPBACK, command, "test", *sources, "--return-code-on-test-failure", "--event-handlers=console_direct+", *tests
    )
    cases = list(ElementTree.parse(scratch.folder / "build" / "probrob_ros" / "pytest.xml").iter("testcase"))
    passed = sum(case.find("skipped") is None for case in cases)
    expect(passed, "colcon test ran no test")
    return f"{result}; colcon test ran {passed} and skipped {len(cases) - passed}"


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
