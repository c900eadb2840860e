"""All the kernels in NumPy: the definition of each, the oracle for the C code, and its fallback.

Arrays are C-contiguous, and results are written in place.
"""

from probrob_ros.kernels.numpy_chains import chain_covariances as chain_covariances
from probrob_ros.kernels.numpy_clouds import nearest_surfaces as nearest_surfaces
from probrob_ros.kernels.numpy_grids import DIRECTIONS as DIRECTIONS
from probrob_ros.kernels.numpy_grids import beam_scores as beam_scores
from probrob_ros.kernels.numpy_grids import cast_rays as cast_rays
from probrob_ros.kernels.numpy_grids import count_agreement as count_agreement
from probrob_ros.kernels.numpy_grids import field_scores as field_scores
from probrob_ros.kernels.numpy_grids import refine_poses as refine_poses
from probrob_ros.kernels.numpy_grids import track_scan as track_scan
from probrob_ros.kernels.numpy_grids import wall_distances as wall_distances
from probrob_ros.kernels.numpy_landmarks import compare_sightings as compare_sightings
from probrob_ros.kernels.numpy_landmarks import kalman_update as kalman_update
from probrob_ros.kernels.numpy_landmarks import locate_points as locate_points
from probrob_ros.kernels.numpy_landmarks import mark_in_view as mark_in_view
from probrob_ros.kernels.numpy_landmarks import mark_near as mark_near
from probrob_ros.kernels.numpy_landmarks import move_robot as move_robot
from probrob_ros.kernels.numpy_landmarks import observe_points as observe_points
from probrob_ros.kernels.numpy_landmarks import sighting_noise as sighting_noise
from probrob_ros.kernels.numpy_mapping import add_rays as add_rays
from probrob_ros.kernels.numpy_matching import average_pieces as average_pieces
from probrob_ros.kernels.numpy_matching import best_window_sums as best_window_sums
from probrob_ros.kernels.numpy_matching import fit_normals as fit_normals
from probrob_ros.kernels.numpy_matching import fit_to_lines as fit_to_lines
from probrob_ros.kernels.numpy_matching import line_residuals as line_residuals
from probrob_ros.kernels.numpy_matching import match_to_lines as match_to_lines
from probrob_ros.kernels.numpy_matching import nearest_points as nearest_points
from probrob_ros.kernels.numpy_matching import place_pieces as place_pieces
from probrob_ros.kernels.numpy_matching import thin_points as thin_points
from probrob_ros.kernels.numpy_matching import witness_points as witness_points
from probrob_ros.kernels.numpy_particles import box_muller as box_muller
from probrob_ros.kernels.numpy_particles import comb as comb
from probrob_ros.kernels.numpy_particles import drive_poses as drive_poses
from probrob_ros.kernels.numpy_particles import heaviest_cluster as heaviest_cluster
from probrob_ros.kernels.numpy_particles import label_clusters as label_clusters
from probrob_ros.kernels.numpy_particles import slip_poses as slip_poses
from probrob_ros.kernels.numpy_particles import weigh_particles as weigh_particles
from probrob_ros.kernels.numpy_readings import polar_readings as polar_readings
from probrob_ros.kernels.numpy_readings import read_decimals as read_decimals
from probrob_ros.kernels.numpy_readings import sector_ranges as sector_ranges
from probrob_ros.kernels.numpy_readings import spread_points as spread_points
from probrob_ros.kernels.numpy_readings import trace_beams as trace_beams
from probrob_ros.kernels.numpy_values import grid_values as grid_values
