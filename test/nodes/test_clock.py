"""Simulated time, which nodes read when they need it."""

from diagnostic_msgs.msg import DiagnosticArray
from rosgraph_msgs.msg import Clock

from probrob_ros.ingest.fields import stamp_of
from probrob_ros.nodes.runtime.messages import time_message


def test_a_node_follows_the_clock_forwards_and_back_and_leaves_it_when_told(ros):
    reports = ros.listen(DiagnosticArray, "/diagnostics")
    ros.start("motion_model", use_sim_time=True)
    send = ros.publisher(Clock, "/clock")

    def set_to(stamp):
        ros.until(lambda: reports and stamp_of(reports[-1]) == stamp, lambda: send(Clock(clock=time_message(stamp))))

    set_to(70 * 10**9)
    set_to(5 * 10**9)
    assert ros.set("motion_model", "use_sim_time", False).successful
    ros.until(lambda: stamp_of(reports[-1]) > 10**18)
    assert ros.set("motion_model", "use_sim_time", True).successful
    set_to(9 * 10**9)
