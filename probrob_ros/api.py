"""The public Python interface, described in docs/library.md. These names keep working in every later release."""

from probrob_ros.catalog.entry import EstimatorEntry
from probrob_ros.catalog.lookup import add_estimator
from probrob_ros.core.errors import InputError
from probrob_ros.core.estimate import Estimate, Status
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.geodesy import Datum
from probrob_ros.core.measurements import Fingerprint, Fix, Measurement, Scan, Sightings, Tick, make_sightings
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.core.se2 import Pose
from probrob_ros.filters.histogram import HistogramFilter
from probrob_ros.filters.information import ExtendedInformationFilter
from probrob_ros.filters.kalman import ExtendedKalmanFilter, KalmanFilter
from probrob_ros.filters.particle import ParticleFilter
from probrob_ros.filters.sampling import effective_size, importance_sample, low_variance_indices, rejection_sample
from probrob_ros.formats.graphs.g2o import read_g2o, write_g2o
from probrob_ros.formats.maps.floors import load_floors
from probrob_ros.formats.maps.landmark_file import load_landmarks, save_landmarks
from probrob_ros.formats.maps.map_file import load_map, save_map
from probrob_ros.formats.maps.radio_file import load_radio_map, save_radio_map
from probrob_ros.formats.tum import read_tum
from probrob_ros.ingest.sensors.interface import Reading, SensorInput
from probrob_ros.ingest.sensors.scans import make_scan
from probrob_ros.ingest.sensors.table import add_sensor
from probrob_ros.localization.amcl import Amcl, AmclParameters
from probrob_ros.localization.by_fixes import FixLocalizer
from probrob_ros.localization.grid import GridLocalizer, GridParameters
from probrob_ros.localization.landmark.ekf import EkfLocalizer, EkfLocalizerParameters
from probrob_ros.localization.mcl import MclParameters, MonteCarloFilter
from probrob_ros.localization.radio import RadioMcl, RadioMclParameters
from probrob_ros.mapping.occupancy import OccupancyMapper
from probrob_ros.mapping.radio_survey import RadioSurvey
from probrob_ros.maps.distance_field import DistanceField
from probrob_ros.maps.floor import Floor
from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.maps.landmarks import LandmarkMap
from probrob_ros.maps.radio import RadioMap
from probrob_ros.models.inverse.interface import Rays
from probrob_ros.models.inverse.ray import MappingParameters
from probrob_ros.models.landmark.interface import Initialized, LandmarkModel, Linearized
from probrob_ros.models.landmark.range_bearing import RangeBearingModel, locate, observe
from probrob_ros.models.laser.beam import BeamModel, beam_density
from probrob_ros.models.laser.interface import LaserParameters
from probrob_ros.models.laser.likelihood_field import LikelihoodField
from probrob_ros.models.motion.interface import MotionModel
from probrob_ros.models.motion.kinematics import midpoint_motion, tricycle_motion, velocity_motion
from probrob_ros.models.motion.odometry import OdometryModel, OdometryParameters
from probrob_ros.models.receiver import FixParameters
from probrob_ros.offline.library import Replay, run
from probrob_ros.perception.features.lines import extract_lines
from probrob_ros.perception.matching.icp import match_points
from probrob_ros.planning.mdp import Mdp, q_learning, value_iteration
from probrob_ros.slam.graph.optimizer import marginal_covariances, optimize
from probrob_ros.slam.graph.pose_graph_builder import PoseGraphBuilder
from probrob_ros.slam.graph.settings import GraphSlamParameters
from probrob_ros.slam.graph.slam import GraphSlam
from probrob_ros.slam.landmark.ekf import EkfSlam
from probrob_ros.slam.landmark.fast import FastSlam, FastSlamParameters
from probrob_ros.slam.landmark.local_maps.slam import LocalMapParameters, LocalMapSlam
from probrob_ros.slam.landmark.registry import LandmarkSlamParameters
from probrob_ros.slam.landmark.seif import Seif, SeifParameters

__all__ = [
    "Amcl",
    "AmclParameters",
    "BeamModel",
    "Datum",
    "DistanceField",
    "EkfLocalizer",
    "EkfLocalizerParameters",
    "EkfSlam",
    "Estimate",
    "EstimatorEntry",
    "ExtendedInformationFilter",
    "ExtendedKalmanFilter",
    "FastSlam",
    "FastSlamParameters",
    "Fingerprint",
    "Fix",
    "FixLocalizer",
    "FixParameters",
    "Floor",
    "GraphSlam",
    "GraphSlamParameters",
    "GridLocalizer",
    "GridParameters",
    "HistogramFilter",
    "Initialized",
    "InputError",
    "KalmanFilter",
    "LandmarkMap",
    "LandmarkModel",
    "LandmarkSlamParameters",
    "LaserParameters",
    "LikelihoodField",
    "Linearized",
    "LocalMapParameters",
    "LocalMapSlam",
    "MappingParameters",
    "MclParameters",
    "Mdp",
    "Measurement",
    "MonteCarloFilter",
    "MotionModel",
    "OccupancyGrid",
    "OccupancyMapper",
    "OdometryModel",
    "OdometryParameters",
    "Parameters",
    "ParticleFilter",
    "Pose",
    "PoseGaussian",
    "PoseGraphBuilder",
    "RadioMap",
    "RadioMcl",
    "RadioMclParameters",
    "RadioSurvey",
    "RangeBearingModel",
    "Rays",
    "Reading",
    "Replay",
    "Scan",
    "Seif",
    "SeifParameters",
    "SensorInput",
    "Sightings",
    "Status",
    "Tick",
    "add_estimator",
    "add_sensor",
    "beam_density",
    "effective_size",
    "extract_lines",
    "importance_sample",
    "load_floors",
    "load_landmarks",
    "load_map",
    "load_radio_map",
    "locate",
    "low_variance_indices",
    "make_scan",
    "make_sightings",
    "marginal_covariances",
    "match_points",
    "midpoint_motion",
    "observe",
    "optimize",
    "parameter",
    "q_learning",
    "read_g2o",
    "read_tum",
    "rejection_sample",
    "run",
    "save_landmarks",
    "save_map",
    "save_radio_map",
    "tricycle_motion",
    "value_iteration",
    "velocity_motion",
    "write_g2o",
]
