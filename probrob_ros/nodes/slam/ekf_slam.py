"""The node `ekf_slam`."""

from probrob_ros.catalog.common import EstimatorSettings
from probrob_ros.nodes.runtime.base import ManagedNode
from probrob_ros.nodes.slam.mapping import Mapping
from probrob_ros.slam.landmark.local_maps.slam import LocalMapSlam


class EkfSlamNode(ManagedNode[EstimatorSettings]):
    """EKF-SLAM. Local maps are joined only on other threads, also for showing and for saving."""

    def set_up(self) -> None:
        mapping = Mapping(self)
        freeze, landmarks = mapping.freeze, mapping.landmarks
        mapping.freeze = lambda: mapping.slam.freeze() if isinstance(mapping.slam, LocalMapSlam) else freeze()
        mapping.landmarks = lambda: (
            mapping.slam.joined_landmarks() if isinstance(mapping.slam, LocalMapSlam) else landmarks()
        )
