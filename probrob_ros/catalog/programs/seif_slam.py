"""`seif_slam`."""

from dataclasses import replace

from probrob_ros.catalog.programs.landmark_slam import landmark_slam_entry
from probrob_ros.slam.landmark.seif import Seif, SeifParameters

_ENTRY = landmark_slam_entry(
    SeifParameters(), lambda parameters, setup, **where: Seif(parameters, tally=setup.tally, **where)
)
ENTRY = replace(_ENTRY, libraries=(*_ENTRY.libraries, "scipy.sparse.linalg"))
