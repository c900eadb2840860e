"""The public Python interface, described in docs/library.md. These names keep working in every later release."""

from probrob_ros.core.errors import InputError
from probrob_ros.core.estimate import Estimate, Status
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.se2 import Pose
from probrob_ros.filters.histogram import HistogramFilter
from probrob_ros.filters.particle import ParticleFilter
from probrob_ros.filters.sampling import effective_size, importance_sample, low_variance_indices, rejection_sample
from probrob_ros.formats.map_file import load_map, save_map
from probrob_ros.ingest.scans import make_scan
from probrob_ros.localization.amcl import Amcl, AmclParameters
from probrob_ros.maps.distance_field import DistanceField
from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.models.beam import BeamModel, beam_density
from probrob_ros.models.laser import LaserParameters
from probrob_ros.models.likelihood_field import LikelihoodField
from probrob_ros.models.odometry import OdometryModel, OdometryParameters

__all__ = [
    "Amcl",
    "AmclParameters",
    "BeamModel",
    "DistanceField",
    "Estimate",
    "HistogramFilter",
    "InputError",
    "LaserParameters",
    "LikelihoodField",
    "OccupancyGrid",
    "OdometryModel",
    "OdometryParameters",
    "ParticleFilter",
    "Pose",
    "PoseGaussian",
    "Status",
    "beam_density",
    "effective_size",
    "importance_sample",
    "load_map",
    "low_variance_indices",
    "make_scan",
    "rejection_sample",
    "save_map",
]
