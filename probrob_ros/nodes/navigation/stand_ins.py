"""The part that answers for those of Nav2's nodes that its clients wait for, most of them without end."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from lifecycle_msgs.msg import State
from lifecycle_msgs.srv import GetState
from std_srvs.srv import Trigger

from probrob_ros.maps.grid import OCCUPIED
from probrob_ros.nodes.runtime.base import ManagedNode, Part
from probrob_ros.nodes.runtime.messages import header, message_type, place
from probrob_ros.planning.navigator import Navigator

_LETHAL, _INSCRIBED, _MOST_GRADED, _NO_INFORMATION = 254, 253, 252, 255  # the values of a Nav2 costmap


class StandIns(Part):
    """Offers the services of each such node, until a node of that name appears.

    Args:
        node: The navigator's.
        navigator: Its obstacles and terrain stand for the costmaps.
        frame: The map's.
        localized: Tells whether the localizer is heard.
    """

    def __init__(self, node: ManagedNode[Any], navigator: Navigator, frame: str, localized: Callable[[], bool]) -> None:
        super().__init__(node)
        self._navigator, self._frame = navigator, frame
        self._services: dict[str, list[Any]] = {}  # by the name of the node
        if not (manage := message_type("nav2_msgs/srv/ManageLifecycleNodes")):
            return
        self._offer("bt_navigator/get_state", GetState, partial(_state, lambda: node.active))
        if not node.settings.pose.pose_topic.endswith("amcl_pose"):
            self._offer("slam_toolbox/get_state", GetState, partial(_state, localized))
        for costmap in ("local_costmap", "global_costmap"):
            clear = message_type("nav2_msgs/srv/ClearEntireCostmap")
            self._offer(f"{costmap}/clear_entirely_{costmap}", clear, self._clear)
            self._offer(f"{costmap}/get_costmap", message_type("nav2_msgs/srv/GetCostmap"), self._costmap)
        if node.settings.autostart_node:  # or else there is a real manager
            self._offer("lifecycle_manager_navigation/is_active", Trigger, partial(_truth, lambda: node.active))
            self._offer("lifecycle_manager_navigation/manage_nodes", manage, self._manage)
            self._offer("lifecycle_manager_localization/is_active", Trigger, partial(_truth, localized))
            self._offer("lifecycle_manager_localization/manage_nodes", manage, partial(_truth, localized))

    def tick(self) -> None:
        here = self.node.get_namespace()
        present = {name for name, namespace in self.node.get_node_names_and_namespaces() if namespace == here}
        for name in (present - {self.node.get_name()}) & self._services.keys():
            for service in self._services.pop(name):
                self.node.destroy_service(service)

    def _offer(self, name: str, kind: Any, callback: Callable[[Any, Any], None]) -> None:
        if (owner := name.partition("/")[0]) != self.node.get_name():
            self._services.setdefault(owner, []).append(self.node.serve(kind, name, callback))

    def _manage(self, request: Any, response: Any) -> None:
        """The node stays configured, or this service would be gone when the panel starts it up again."""
        if (wanted := request.command in (request.STARTUP, request.RESUME)) != self.node.active:
            (self.node.trigger_activate if wanted else self.node.trigger_deactivate)()
        response.success = wanted == self.node.active

    def _clear(self, _: Any, response: Any) -> None:
        if self._navigator.planner:
            self._navigator.planner.forget_obstacles()
        if hasattr(response, "success"):
            response.success = True

    def _costmap(self, _: Any, response: Any) -> None:
        if not (planner := self._navigator.planner):
            return
        terrain, costmap = planner.terrain, response.map
        room = terrain.clearances(terrain.least_clearance + terrain.grid.resolution, planner.obstacles.points)
        masked = 0 if terrain.masked is None else terrain.masked
        unknown = terrain.walls & ~terrain.grid.occupied & (masked < OCCUPIED)
        kinds = [unknown, room == 0, room < terrain.least_clearance]
        costs = np.select(kinds, [_NO_INFORMATION, _LETHAL, _INSCRIBED], masked * (_MOST_GRADED / OCCUPIED))
        costmap.header, facts = header(self.node.now, self._frame), costmap.metadata
        costmap.data.frombytes(costs.astype(np.uint8).tobytes())
        facts.resolution, (facts.size_y, facts.size_x) = float(terrain.grid.resolution), costs.shape
        place(facts.origin.position, facts.origin.orientation, terrain.grid.origin)


def _state(active: Callable[[], bool], _: Any, response: Any) -> None:
    number, label = (State.PRIMARY_STATE_ACTIVE, "active") if active() else (State.PRIMARY_STATE_INACTIVE, "inactive")
    response.current_state = State(id=number, label=label)


def _truth(holds: Callable[[], bool], _: Any, response: Any) -> None:
    response.success = holds()
