"""`probrob localize`."""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

from probrob_ros.catalog.entry import EstimatorEntry, Setup
from probrob_ros.catalog.lookup import entry_of
from probrob_ros.catalog.table import localizer_for, methods
from probrob_ros.cli.offline import new_run, results, show_radio_map, stream
from probrob_ros.cli.values import Values
from probrob_ros.core.errors import InputError
from probrob_ros.core.geodesy import Datum
from probrob_ros.core.parameters import Parameters
from probrob_ros.core.seed import Seed
from probrob_ros.formats.bags.replay import sensors_in
from probrob_ros.formats.maps.floors import FloorFiles, load_floors, refuse_one_landmark_file
from probrob_ros.formats.maps.landmark_file import LandmarkFile, load_landmarks
from probrob_ros.formats.maps.map_file import MapFileParameters, load_map
from probrob_ros.formats.maps.radio_file import RadioFile, radio_maps_for
from probrob_ros.ingest.pipeline import Ingest, IngestParameters
from probrob_ros.ingest.sensors.fixes import UNWANTED
from probrob_ros.localization.start import Localizer, StartParameters, start_at
from probrob_ros.models.receiver import FixParameters
from probrob_ros.offline.follow import follow
from probrob_ros.report.run import Run

_FLAGS = {
    "grid": "a map; add --map MAP.yaml",
    "landmarks": "landmarks; add --landmarks FILE.csv",
    "radio": "a radio map; add --radio-map FILE.npz",
}


def run(options: argparse.Namespace) -> None:
    """Localize a recording in a map."""
    node = methods("localize")[options.method]
    node = localizer_for(
        node, has_grid=bool(options.map), has_landmarks=bool(options.landmarks), has_radio=bool(options.radio_map)
    )
    entry, values = entry_of(node), Values(options, node)
    maps = options.map or list(map(Path, values.take(FloorFiles()).files if entry.takes("floors") else []))
    if options.initial_pose:
        values.override(start_at(options.initial_pose))
    outcome = new_run("Localization", options, values)
    parameters, start = values.take(entry.parameters), values.take(StartParameters()).belief
    updates = bool(parameters.values().get("update_map"))
    setup = _setup(options, maps, entry, values, outcome, updates=updates)
    ingest = Ingest(values.take(IngestParameters()), outcome.tally)
    outcome.on_estimate = ingest.gyro.learn_from
    last: Any = None  # the localizer since time last jumped back
    if updates:
        from probrob_ros.cli import updating

        updating.refuse_to_replace(maps[0], options.out)

    def begin(_: object) -> Localizer:
        nonlocal last
        last = entry.create(parameters, setup._replace(grid=last.grid) if updates and last else setup)
        localizer = cast(Localizer, last)
        if start:
            localizer.set_pose(start)
        return localizer

    with results(outcome, options) as scratch:
        inputs = entry.inputs_for(setup)
        sighted = entry.needs_sightings and "landmarks" in inputs
        ingest.kept[UNWANTED] = not _takes_fixes(setup, entry, parameters)
        follow(stream(options.recording, ingest, inputs, values, sighted=sighted), begin, outcome)
        if outcome.floors:
            _put_floors_on_earth(outcome, FixParameters().taking(parameters.values()).given_datum)
        if outcome.tally.used["signals"]:
            for maps_of_floor in setup.floors or (setup,):
                show_radio_map(outcome, maps_of_floor.radio, maps_of_floor.grid, getattr(maps_of_floor, "name", ""))
        elif options.radio_map:
            outcome.tally.warn_once("no signals", "The radio map was of no use: the recording has no usable signals")
        if updates:
            updating.write_update(outcome, last.grid, maps[0], scratch)


def _put_floors_on_earth(outcome: Run, given: Datum | None) -> None:
    """Each floor has a datum of its own, unless one is given for all. The run's is that of the first that has any."""
    if given:
        outcome.floors = tuple(replace(floor, grid=replace(floor.grid, datum=given)) for floor in outcome.floors)
    outcome.datum = next((floor.grid.datum for floor in outcome.floors if floor.grid.datum), None)


def _setup(
    options: argparse.Namespace, maps: list[Path], entry: EstimatorEntry, values: Values, outcome: Run, *, updates: bool
) -> Setup:
    """Load the maps. An occupancy map that the method does not take still shows in the report."""
    grey = bool(maps) and (values.take(MapFileParameters()).keep_grey_unknown or updates)  # still grey afterwards
    if options.radio_map and not entry.takes("radio"):
        raise InputError("only mcl, with --map or with nothing else, uses a radio map; leave --radio-map out")
    radio_files = options.radio_map or (values.take(RadioFile()).files if entry.takes("radio") else [])
    if len(maps) > 1:
        if not entry.takes("floors"):
            raise InputError(f"--method {options.method} takes one map; for several floors, choose mcl")
        refuse_one_landmark_file(options.landmarks or values.take(LandmarkFile()).landmarks_file)
        outcome.floors = floors = tuple(
            load_floors(maps, keep_grey_unknown=grey, tally=outcome.tally, radio_maps=radio_files)
        )
        outcome.grid, outcome.landmarks = floors[0].grid, floors[0].landmarks
        return Setup(values.take(Seed()).generator(), outcome.tally, grid=outcome.grid, floors=floors)
    if maps:
        outcome.grid = load_map(maps[0], keep_grey_unknown=grey, tally=outcome.tally)
    if options.landmarks and not entry.takes("landmarks"):
        raise InputError(f"--method {options.method} uses no landmarks; leave --landmarks out, or choose mcl")
    if file := options.landmarks or (entry.takes("landmarks") and values.take(LandmarkFile()).landmarks_file):
        outcome.landmarks = load_landmarks(file)
    setup = Setup(values.take(Seed()).generator(), outcome.tally, grid=outcome.grid, landmarks=outcome.landmarks)
    if entry.takes("radio"):
        setup = setup._replace(radio=radio_maps_for(maps, radio_files)[0])
    for kind in entry.needs:
        if getattr(setup, kind) is None and not (entry.goes_by_fixes and _has_fixes(options, values)):
            raise InputError(
                f"--method {options.method} needs {_FLAGS[kind]}" + ", or record fixes" * entry.goes_by_fixes
            )
    return setup


def _has_fixes(options: argparse.Namespace, values: Values) -> bool:
    return "fix" in sensors_in(options.recording, values.take(IngestParameters()))


def _takes_fixes(setup: Setup, entry: EstimatorEntry, parameters: Parameters) -> bool:
    """They are of no use in a map that has no datum."""
    maps = [setup.grid if entry.takes("grid") else setup.landmarks, *(each.grid for each in setup.floors)]
    return bool(parameters.values().get("datum")) or any(each is None or each.datum for each in maps)
