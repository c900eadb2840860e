"""`grid_localization`: the histogram filter."""

from probrob_ros.catalog.entry import EstimatorEntry, Setup
from probrob_ros.localization.grid import GridLocalizer, GridParameters


def _create(parameters: GridParameters, setup: Setup) -> GridLocalizer:
    assert setup.grid
    return GridLocalizer(setup.grid, parameters, rng=setup.rng, runner=setup.runner, tally=setup.tally)


ENTRY = EstimatorEntry(
    GridParameters(),
    ("scan",),
    _create,
    needs=("grid",),
    reconfigure=lambda localizer, parameters, setup: localizer.configure(setup.grid, parameters),
)
