"""The main mode of a weighted set of poses."""

from typing import NamedTuple

import numpy as np

from probrob_ros import kernels
from probrob_ros.core.arrays import Array
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.se2 import Pose

_BIN_METRES, _BIN_SECTORS = 0.5, 36  # Nav2's bins, which its pf_err and pf_z are tuned to


class Mode(NamedTuple):
    """The moments of the heaviest cluster, its share of the weight, and how many bins the whole set occupies."""

    belief: PoseGaussian
    share: float
    bins: int


def main_mode(poses: Array, weights: Array) -> Mode:
    """Poses in touching bins of 0.5 m and 10° form a cluster. Taking just one, we never average two modes."""
    labels, moments = np.empty(len(poses), np.int32), np.empty(13)
    bins = kernels.active.label_clusters(poses, _BIN_METRES, _BIN_SECTORS, labels)
    kernels.active.heaviest_cluster(poses, weights, labels, moments)
    mass, *mean = moments[:4].tolist()
    return Mode(PoseGaussian(Pose(*mean), moments[4:].reshape(3, 3)), mass, bins)
