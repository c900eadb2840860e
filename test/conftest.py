import importlib.util
import os
import re
import signal
import site
import sys
from pathlib import Path

import pytest

# colcon runs `python -m pytest` in the sources, which would hide the installed package and so its compiled kernels.
if Path(sys.path[0]) == Path(__file__).parents[1]:
    del sys.path[0]
sys.path.insert(0, str(Path(__file__).parent))  # for the helpers; Humble's pytest has no `pythonpath` setting

from probrob_ros.core.threads import default_to_one_blas_thread

default_to_one_blas_thread()
WANTED = ("rosbags", "matplotlib", "cv2", "evo", "mcap", "mcap_ros2", "selenium")


class SkipWhatNeedsPip:
    """A ROS workspace may lack these packages. A test, or a module of tests, that imports one is then skipped."""

    missing = tuple(name for name in WANTED if not importlib.util.find_spec(name))

    def find_spec(self, name, *_):
        if name in self.missing:
            pytest.skip(f"{name} is not installed", allow_module_level=True)


sys.meta_path.append(SkipWhatNeedsPip())


@pytest.fixture
def rng():
    import numpy as np  # only now, after the thread default

    return np.random.default_rng(1)


@pytest.fixture
def data():
    folder = os.environ.get("PROBROB_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("PROBROB_DATA does not name the folder of real recordings")
    return Path(folder)


@pytest.fixture
def probrob(capsys):
    """Run the command; return its exit status, and what it printed to stdout and stderr."""
    from probrob_ros.cli.main import main

    def run(*words):
        try:
            status = main([str(word) for word in words])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


@pytest.fixture(scope="session")
def simulated(tmp_path_factory):
    """The folder that `probrob simulate` leaves for 40 s in the office."""
    pytest.importorskip("rosbags")
    from probrob_ros.cli.main import main

    folder = tmp_path_factory.mktemp("simulated")
    assert main(["simulate", "--duration", "40", "--seed", "1", "--out", str(folder)]) == 0
    return folder


@pytest.fixture(scope="session")
def demonstrated(tmp_path_factory):
    """The folder that the offline demo leaves: the robot is kidnapped after 48 of 60 s."""
    pytest.importorskip("rosbags")
    pytest.importorskip("matplotlib")
    from probrob_ros.cli.main import main

    folder = tmp_path_factory.mktemp("demonstrated")
    assert main(["demo", "--offline", "--duration", "60", "--out", str(folder)]) == 0
    return folder


@pytest.fixture(scope="session")
def radio_map_file(tmp_path_factory):
    """The radio map of the simulated office."""
    from radios import radio_map_of

    from helpers import OFFICE
    from probrob_ros.api import save_radio_map

    save_radio_map(radio_map_of(OFFICE), file := tmp_path_factory.mktemp("radio") / "radio_map.npz")
    return file


@pytest.fixture
def iw(tmp_path, monkeypatch):
    """A script in place of `iw`, so that no test touches an adapter. It prints `output`, and notes its `arguments`."""
    (folder := tmp_path / "iw").mkdir()
    (folder / "output").write_text("")
    lines = ["#!/bin/sh", f'cd "{folder}"', 'echo "$@" >> arguments', "text=$(cat output)", 'printf "%s" "$text"']
    (folder / "iw").write_text("\n".join([*lines, 'case "$text" in "command failed"*) exit 1;; esac\n']))
    (folder / "iw").chmod(0o755)
    monkeypatch.setenv("PATH", str(folder), prepend=os.pathsep)
    return folder


@pytest.fixture
def compass(tmp_path, monkeypatch):
    """The plug-in that the architecture page shows, for new processes; a recording for it, and the truth."""
    pytest.importorskip("rosbags")
    from toys import record_with_a_compass

    page = (Path(__file__).parents[1] / "docs" / "architecture.md").read_text()
    (tmp_path / "compass.py").write_text("\n\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)))
    monkeypatch.setenv("PROBROB_PLUGINS", "compass")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    return tmp_path / "recording", record_with_a_compass(tmp_path / "recording")


@pytest.fixture(scope="session")
def ros_context(tmp_path_factory):
    """A DDS domain of this test process's own, on this machine only."""
    import rclpy
    from rclpy.signals import SignalHandlerOptions

    from probrob_ros.cli.children import keep_to_this_machine

    worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
    keep_to_this_machine(tmp_path_factory.mktemp("log"))
    os.environ.update(ROS_DOMAIN_ID=str(60 + (4 * os.getppid() + worker) % 40), ROS_PYTHON_CHECK_FIELDS="1")
    signal.signal(signal.SIGHUP, signal.SIG_DFL)  # or under `nohup` our nodes would inherit its deafness
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    yield
    rclpy.shutdown()


@pytest.fixture
def ros(ros_context, tmp_path, monkeypatch):
    from harness import Ros

    monkeypatch.setenv("ROS_HOME", str(tmp_path / "ros_home"))
    monkeypatch.setenv("PYTHONUSERBASE", site.getuserbase())
    monkeypatch.setenv("HOME", str(tmp_path / "home"))  # where mapping nodes save as they end
    probe = Ros(tmp_path)
    yield probe
    probe.close()
