"""What all SLAM methods offer."""

from typing import Protocol

from probrob_ros.core.estimate import Estimator
from probrob_ros.maps.landmarks import LandmarkMap


class Slam(Estimator, Protocol):
    """An estimator that maps as it goes. The map's frame is the one in which it started at its `start` pose."""

    def landmarks(self) -> LandmarkMap:
        """The landmarks mapped so far."""
