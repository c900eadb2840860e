"""`amcl`: Monte Carlo localization."""

from dataclasses import dataclass

from probrob_ros.catalog.common import Saving
from probrob_ros.catalog.entry import EstimatorEntry, Setup
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.localization.amcl import Amcl, AmclParameters


@dataclass(frozen=True)
class PoseSaving(Parameters):
    """The pose that the node leaves for its next start."""

    initialize_at_saved_pose: bool = parameter(
        True, "Start from the saved pose, if it is this map's and fits the scan."
    )
    save_pose_rate: float = parameter(0.5, "Most saves of the pose a second; 0 or less saves none.")
    saved_pose_filepath: str = parameter(
        "", "Where to save it; if empty, a file named after the node in `$ROS_HOME`.", live=False
    )


@dataclass(frozen=True)
class Resuming(Parameters):
    """How the updated map passes from one run to the next."""

    resume_updated_map: bool = parameter(
        True,
        "With `update_map`, go on from the newest map that this node has made of the given one in `save_directory`. "
        "If false, later runs do not go on from this run's maps either.",
        live=False,
    )


def _create(parameters: AmclParameters, setup: Setup) -> Amcl:
    assert setup.grid
    return Amcl(
        setup.floors or setup.grid,
        parameters,
        rng=setup.rng,
        landmarks=setup.landmarks,
        radio=setup.radio,
        runner=setup.runner,
        tally=setup.tally,
    )


ENTRY = EstimatorEntry(
    AmclParameters(),
    ("scan", "fix"),
    _create,
    needs=("grid",),
    can_use=("landmarks", "radio", "floors"),
    reconfigure=lambda amcl, parameters, setup: amcl.configure(setup.grid, parameters),
    node_parameters=(PoseSaving(), Saving(), Resuming()),
    pose_topic="amcl_pose",
    with_landmarks=("landmarks", "ranges"),
)
