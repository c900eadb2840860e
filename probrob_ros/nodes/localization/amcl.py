"""The `amcl` node: laser localization behind Nav2's interface."""

from geometry_msgs.msg import PoseArray
from std_srvs.srv import Empty

from probrob_ros.catalog.common import LocalizerSettings
from probrob_ros.core.estimate import Estimate, Status
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.parameters import part_of
from probrob_ros.localization.amcl import Amcl
from probrob_ros.localization.upkeep import UpkeepParameters
from probrob_ros.nodes.localization.localizing import Localization
from probrob_ros.nodes.localization.pose_keeper import PoseKeeper
from probrob_ros.nodes.runtime.base import ManagedNode, best_effort
from probrob_ros.nodes.runtime.cdr import packed_poses
from probrob_ros.nodes.runtime.display import Display
from probrob_ros.nodes.runtime.floor_service import serve_floor
from probrob_ros.nodes.runtime.messages import message_type


class AmclNode(ManagedNode[LocalizerSettings]):
    """`Amcl`, with its particles, its saved pose and Nav2's services."""

    def set_up(self) -> None:
        kind: type[Localization] = Localization
        if part_of(self.settings, UpkeepParameters).update_map:
            from probrob_ros.nodes.localization.updating import UpdatingLocalization

            kind = UpdatingLocalization
        self._localization, self._keeper = kind(self, self._show), PoseKeeper(self)
        self._localization.start_pose.recall = self._recall
        self._particles = Display(self, PoseArray, "~/particles")
        cloud = message_type("nav2_msgs/msg/ParticleCloud")
        self._cloud = Display(self, cloud, "particle_cloud", best_effort(5)) if cloud else None
        for floor in self._localization.setup.floors:
            serve_floor(self, floor.name, self._set_floor)
        self.serve(Empty, "reinitialize_global_localization", lambda *_: self._search())
        self.serve(Empty, "request_nomotion_update", lambda *_: self._localization.localizer.force_update())

    @property
    def _map_identities(self) -> dict[str, str]:
        """By floor."""
        grid, floors = self._localization.given, self._localization.setup.floors
        return {floor.name: floor.grid.identity for floor in floors} or {"": grid.identity if grid else ""}

    def _recall(self, amcl: Amcl) -> bool:
        if saved := self._keeper.load(self._map_identities):
            amcl.set_pose(saved[0].mean, verify=True, floor=saved[1])
        return bool(saved)

    def _show(self, amcl: Amcl, estimate: Estimate) -> None:
        (poses, weights), frame = amcl.particles, self._localization.sensors.frame
        self._particles.show(lambda: packed_poses(estimate.stamp, frame, poses))
        if self._cloud:
            self._cloud.show(lambda: packed_poses(estimate.stamp, frame, poses, weights))
        if estimate.status is Status.TRACKING:
            belief = PoseGaussian(estimate.pose, estimate.covariance)
            self._keeper.offer(belief, self._map_identities[estimate.floor], estimate.floor)
        elif estimate.floor:
            self._keeper.withdraw()

    def _set_floor(self, name: str) -> None:
        self._localization.localizer.set_floor(name)
        self._localization.start_pose.started = True

    def _search(self) -> None:
        self._localization.localizer.search()
        self._localization.start_pose.started = True
        self._localization.sensors.report.set(Status.SEARCHING, "asked to search the map")
