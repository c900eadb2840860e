"""The `amcl` node: laser localization behind Nav2's interface."""

from geometry_msgs.msg import PoseArray
from std_srvs.srv import Empty

from probrob_ros.core.errors import InputError
from probrob_ros.core.estimate import Estimate, Status
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.jobs import run_on_thread
from probrob_ros.localization.amcl import Amcl
from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.nodes.base import best_effort
from probrob_ros.nodes.inputs import MapListener
from probrob_ros.nodes.localizing import LocalizerNode
from probrob_ros.nodes.messages import message_type, packed_poses
from probrob_ros.nodes.overrides import Overrides
from probrob_ros.nodes.pose_keeper import PoseKeeper
from probrob_ros.nodes.settings import AmclSettings


class AmclNode(LocalizerNode[AmclSettings, Amcl]):
    """Feeds `Amcl` from topics."""

    pose_topic = "amcl_pose"

    def __init__(self, overrides: Overrides) -> None:
        super().__init__("amcl", AmclSettings(), overrides)

    def set_up(self) -> None:
        super().set_up()
        self._map = MapListener(self, self._use_map)
        self._keeper = PoseKeeper(self.settings.saved_pose_filepath, self.full_name, self.tally)
        self._particles_out = self.advertise(PoseArray, "~/particles")
        cloud = message_type("nav2_msgs/msg/ParticleCloud")
        self._cloud_out = self.advertise(cloud, "particle_cloud", best_effort(5)) if cloud else None
        self.subscribe_scans()
        self.serve(Empty, "reinitialize_global_localization", lambda *_: self._search())
        self.serve(Empty, "request_nomotion_update", lambda *_: self._ready().force_update())

    def stop(self) -> None:
        self._keeper.flush()

    def tick(self) -> None:
        self._map.tick()
        super().tick()

    def missing(self) -> str:
        return "; ".join(filter(None, [self._map.missing, super().missing()]))

    def apply(self, settings: AmclSettings) -> None:
        super().apply(settings)
        if self.localizer and self._map.grid:
            self.localizer.configure(self._map.grid, settings.amcl)

    def build(self) -> Amcl | None:
        grid = self._map.grid
        return Amcl(grid, self.settings.amcl, rng=self.rng, runner=run_on_thread) if grid else None

    def resume(self, localizer: Amcl) -> bool:
        if (
            self.settings.initialize_at_saved_pose
            and self._map.grid
            and (belief := self._keeper.load(self._map.grid.identity))
        ):
            localizer.set_pose(PoseGaussian.checked(belief.mean), verify=True)
            return True
        return False

    def show(self, estimate: Estimate) -> None:
        if not (self.localizer and self._map.grid):
            return
        poses, weights = self.localizer.particles
        if self.wanted(self._particles_out):
            self._particles_out.publish(packed_poses(estimate.stamp, self.ingest.global_frame, poses))
        if self._cloud_out and self.wanted(self._cloud_out):
            self._cloud_out.publish(packed_poses(estimate.stamp, self.ingest.global_frame, poses, weights))
        if estimate.status is Status.TRACKING:
            belief = PoseGaussian(estimate.pose, estimate.covariance)
            self._keeper.offer(belief, self._map.grid.identity, self.settings.save_pose_rate)

    def _use_map(self, grid: OccupancyGrid) -> None:
        if self.localizer is None:
            self.localizer = self.build()
        elif self.settings.always_reset_initial_pose:
            self.restart()
        else:
            self.localizer.configure(grid, self.settings.amcl)

    def _ready(self) -> Amcl:
        if self.localizer is None:
            raise InputError(self._map.missing)
        return self.localizer

    def _search(self) -> None:
        self._ready().search()
        self.started = True
        self.report(Status.SEARCHING, "asked to search the map")


NODE = AmclNode
