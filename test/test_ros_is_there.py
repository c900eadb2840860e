import os

import pytest


def test_the_node_tests_are_not_left_out_in_silence():
    if not os.environ.get("CI"):
        pytest.importorskip("tf2_msgs", reason="there is no ROS 2 here, so test/nodes was not collected")
    from rclpy.lifecycle import LifecycleNode

    from probrob_ros.nodes.localization.amcl import AmclNode

    assert AmclNode.__mro__[2] is LifecycleNode
