import importlib.util
import os
import signal
import site

import pytest

if not all(importlib.util.find_spec(name) for name in ("rclpy", "tf2_msgs")):
    collect_ignore_glob = ["test_*.py"]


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


@pytest.fixture
def puppet(ros):
    """Make a robot that the test moves by hand, once its listeners are running."""
    from puppet import Puppet

    return lambda **options: Puppet(ros, **options)
