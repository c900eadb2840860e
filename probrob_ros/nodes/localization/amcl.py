"""The `amcl` node: laser localization behind Nav2's interface."""

from geometry_msgs.msg import PoseArray
from std_srvs.srv import Empty

from probrob_ros.catalog.programs.amcl import AmclSettings
from probrob_ros.core.errors import InputError
from probrob_ros.core.estimate import Estimate, Status
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.jobs import run_on_thread
from probrob_ros.formats.maps.landmark_file import load_landmarks
from probrob_ros.localization.amcl import Amcl
from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.nodes.localization.map_localizing import MapLocalizerNode
from probrob_ros.nodes.localization.pose_keeper import PoseKeeper
from probrob_ros.nodes.runtime.base import best_effort
from probrob_ros.nodes.runtime.messages import message_type, packed_poses
from probrob_ros.nodes.runtime.overrides import Overrides


class AmclNode(MapLocalizerNode[AmclSettings, Amcl]):
    """Feeds `Amcl` from topics."""

    pose_topic = "amcl_pose"

    def __init__(self, overrides: Overrides) -> None:
        super().__init__("amcl", AmclSettings(), overrides)

    def set_up(self) -> None:
        file = self.settings.landmarks.landmarks_file
        self.libraries = ("scipy.spatial",) if file else ()
        super().set_up()
        self._landmarks = load_landmarks(file) if file else None
        if file:
            self.subscribe_landmarks()
        self._keeper = PoseKeeper(self.settings.saved_pose_filepath, self.full_name, self.tally)
        self._particles_out = self.advertise(PoseArray, "~/particles")
        cloud = message_type("nav2_msgs/msg/ParticleCloud")
        self._cloud_out = self.advertise(cloud, "particle_cloud", best_effort(5)) if cloud else None
        self.serve(Empty, "reinitialize_global_localization", lambda *_: self._search())
        self.serve(Empty, "request_nomotion_update", lambda *_: self._ready().force_update())

    def stop(self) -> None:
        self._keeper.flush()

    def create(self, grid: OccupancyGrid) -> Amcl:
        return Amcl(
            grid, self.settings.amcl, rng=self.rng, landmarks=self._landmarks, runner=run_on_thread, tally=self.tally
        )

    def adjust(self, localizer: Amcl, grid: OccupancyGrid, settings: AmclSettings) -> None:
        localizer.configure(grid, settings.amcl)

    def resume(self, localizer: Amcl) -> bool:
        if (
            self.settings.initialize_at_saved_pose
            and self.map.grid
            and (belief := self._keeper.load(self.map.grid.identity))
        ):
            localizer.set_pose(PoseGaussian.checked(belief.mean), verify=True)
            return True
        return False

    def show(self, estimate: Estimate) -> None:
        if not (self.localizer and self.map.grid):
            return
        poses, weights = self.localizer.particles
        if self.wanted(self._particles_out):
            self._particles_out.publish(packed_poses(estimate.stamp, self.ingest.global_frame, poses))
        if self._cloud_out and self.wanted(self._cloud_out):
            self._cloud_out.publish(packed_poses(estimate.stamp, self.ingest.global_frame, poses, weights))
        if estimate.status is Status.TRACKING:
            belief = PoseGaussian(estimate.pose, estimate.covariance)
            self._keeper.offer(belief, self.map.grid.identity, self.settings.save_pose_rate)

    def _ready(self) -> Amcl:
        if self.localizer is None:
            raise InputError(self.map.missing)
        return self.localizer

    def _search(self) -> None:
        self._ready().search()
        self.started = True
        self.report(Status.SEARCHING, "asked to search the map")


NODE = AmclNode
