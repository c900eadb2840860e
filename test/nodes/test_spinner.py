import pytest
import rclpy
from nav_msgs.msg import OccupancyGrid
from std_srvs.srv import Trigger

from helpers import OFFICE
from probrob_ros.nodes.runtime.base import LATCHED
from probrob_ros.nodes.runtime.messages import grid_message
from probrob_ros.nodes.runtime.spinner import Spinner

pytest.importorskip("rclpy.experimental")


@pytest.fixture
def unheard(ros):
    """A node of which its executor hears nothing, and the function that spins it."""
    node = rclpy.create_node("unheard")
    spinner = Spinner(node)
    node.executor.remove_node(node)
    yield node, spinner.spin_once
    spinner.close()
    node.destroy_node()


def test_a_latched_message_that_was_never_announced_is_delivered_once(ros, unheard):
    (node, spin), maps = unheard, []
    node.create_subscription(OccupancyGrid, "map", maps.append, LATCHED)
    ros.publisher(OccupancyGrid, "map", LATCHED)(grid_message(0, "map", OFFICE.grid))
    ros.until(lambda: maps, spin)
    ros.wait(1.5, spin)
    assert [len(message.data) for message in maps] == [OFFICE.grid.cells.size]


def test_a_request_that_was_never_announced_is_answered(ros, unheard):
    node, spin = unheard
    node.create_service(Trigger, "ask", lambda *_: Trigger.Response(message="here"))
    client = ros.node.create_client(Trigger, "ask")
    ros.until(client.service_is_ready)
    answer = client.call_async(Trigger.Request())
    ros.until(answer.done, spin)
    assert answer.result().message == "here"
