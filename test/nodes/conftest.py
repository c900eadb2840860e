import importlib.util

import pytest

if not all(importlib.util.find_spec(name) for name in ("rclpy", "tf2_msgs")):
    collect_ignore_glob = ["test_*.py"]


@pytest.fixture
def puppet(ros):
    """Make a robot that the test moves by hand, once its listeners are running."""
    from puppet import Puppet

    return lambda **options: Puppet(ros, **options)
