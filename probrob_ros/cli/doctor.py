"""`probrob doctor`."""

import argparse
import json
import logging
from collections.abc import Iterator
from contextlib import closing

from probrob_ros.catalog.lookup import defaults_of, unknown_parameter
from probrob_ros.catalog.table import PROGRAMS
from probrob_ros.cli.camera import diagnose_camera
from probrob_ros.cli.values import Values
from probrob_ros.core.errors import InputError
from probrob_ros.core.seed import Seed
from probrob_ros.core.tally import Tally
from probrob_ros.formats.bags.qos import volatile_topics
from probrob_ros.formats.bags.replay import open_recording
from probrob_ros.formats.maps.floors import FloorFiles, load_floors
from probrob_ros.formats.maps.map_file import MapFileParameters, load_map
from probrob_ros.formats.maps.radio_file import RadioFile, radio_maps_for
from probrob_ros.formats.parameter_file import addresses, read_sections
from probrob_ros.ingest.health.findings import Finding
from probrob_ros.ingest.pipeline import Ingest, IngestParameters
from probrob_ros.localization.amcl import Amcl, AmclParameters
from probrob_ros.localization.start import StartParameters, start_at
from probrob_ros.tuning.doctor import check_clock, check_publishers, check_streams, check_unread
from probrob_ros.tuning.fix_check import FixCheck
from probrob_ros.tuning.floor_check import check_floors
from probrob_ros.tuning.radio_check import check_radio_map, check_signals, fingerprints_in


def run(options: argparse.Namespace) -> int:
    """Print a diagnosis. The exit status is 1 if there are problems."""
    logger = logging.getLogger("probrob_ros")
    level = logger.level
    logger.setLevel(logging.ERROR)  # each warning comes back as a finding
    try:
        findings = [*_check_files(options.params), *_check_recording(options)]
    finally:
        logger.setLevel(level)
    problems = [finding for finding in findings if finding.is_problem]
    notes = [finding for finding in findings if not finding.is_problem]
    if options.json:
        print(json.dumps({"problems": _entries(problems), "notes": _entries(notes)}, indent=2))
    else:
        for finding in (*notes, *problems):
            print(f"{'PROBLEM' if finding.is_problem else 'ok':9}{finding.message}")
        print(f"Found {len(problems)} problem{'s' * (len(problems) > 1)}." if problems else "Found no problems.")
    return int(bool(problems))


def _entries(findings: list[Finding]) -> list[dict[str, object]]:
    return [{"code": f.code, "message": f.message, "parameters": dict(f.remedy)} for f in findings]


def _check_files(paths: list[str]) -> Iterator[Finding]:
    for path in paths:
        sections = read_sections(path)
        ours = {key: values for key, values in sections.items() if any(addresses(key, node) for node in PROGRAMS)}
        if not ours:
            keys = ", ".join(sections)
            yield Finding("parameters", f"{path} is keyed {keys}, which matches none of our nodes; key it `/**`")
        for key, values in ours.items():
            yield from (
                Finding("parameters", f"Under {key} in {path}: {fault}")
                for name in values
                if (fault := unknown_parameter(name))
            )
            if (node := key.rpartition("/")[2]) in PROGRAMS:
                try:
                    defaults_of(node).taking(values)
                except InputError as error:
                    yield Finding("parameters", f"Under {key} in {path}: {error}")


def _check_recording(options: argparse.Namespace) -> Iterator[Finding]:
    values, tally, localizer = Values(options, "amcl", forgiving=True), Tally(), None
    if options.initial_pose:
        values.override(start_at(options.initial_pose))
    try:
        parameters, amcl = values.take(IngestParameters()), values.take(AmclParameters())
    except InputError as error:
        yield Finding("parameters", f"{error}; going on with the defaults")
        parameters, amcl = IngestParameters(), AmclParameters()
    maps = options.map or values.take(FloorFiles()).files
    radio_files = options.radio_map or values.take(RadioFile()).files
    radio, rng = None if maps[1:] else radio_maps_for(maps, radio_files)[0], values.take(Seed()).generator()
    if maps:
        grey = values.take(MapFileParameters()).keep_grey_unknown
        floors = load_floors(maps, keep_grey_unknown=grey, tally=tally, radio_maps=radio_files) if maps[1:] else []
        yield from check_floors(floors)
        localizer = Amcl(floors or load_map(maps[0], keep_grey_unknown=grey, tally=tally), amcl, rng=rng, radio=radio)
        if start := values.take(StartParameters()).belief:
            localizer.set_pose(start)
    ingest = Ingest(parameters, tally)
    with closing(open_recording(options.recording, tally)) as recording:
        inputs, of_camera = diagnose_camera(recording, parameters, values)
        fixes = FixCheck(amcl.fixes, localizer.grid if localizer else None, tally)
        yield from check_streams(recording, ingest, localizer, inputs, fixes)
        yield from of_camera
        if heard := fingerprints_in(recording, parameters):
            yield from check_signals(heard)
        if radio and (heard or radio_files):
            yield from check_radio_map(heard, radio, rng)
        yield from check_unread(recording, parameters)
        yield from check_clock(recording, use_sim_time=values.given.get("use_sim_time"))
        yield from check_publishers(recording, volatile_topics(options.recording), ingest.global_frame)
