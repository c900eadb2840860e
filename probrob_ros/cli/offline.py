"""What the commands that run an estimator over a recording share."""

import argparse
import math
import time
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path

from probrob_ros.cli.output import output_folder, say_where
from probrob_ros.cli.progress import progress_bar
from probrob_ros.cli.values import Values, unused_assignments
from probrob_ros.core.errors import InputError
from probrob_ros.core.measurements import Measurement, Scan
from probrob_ros.formats.bags.replay import open_recording, replay, sensors_in
from probrob_ros.formats.files import staged
from probrob_ros.formats.tum import read_tum
from probrob_ros.ingest.pipeline import Event, Ingest
from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.maps.radio import TOO_LITTLE_HEARD, RadioMap
from probrob_ros.offline.follow import unusable
from probrob_ros.perception.features.detector import DetectorParameters, detect
from probrob_ros.report.footage import Footage
from probrob_ros.report.run import Run

_PROGRESS_EVERY = 32  # measurements


def new_run(noun: str, options: argparse.Namespace, values: Values) -> Run:
    """An empty run, named after the recording and its maps, unless the demo frames it otherwise."""
    run = Run(f"{noun} of {options.recording.resolve().name}", values.effective, command=options.command)
    for given in (getattr(options, flag, None) or [] for flag in ("map", "landmarks", "radio_map")):
        run.map_names += [str(Path(*file.parts[-2:])) for file in (given if isinstance(given, list) else [given])]
    return replace(run, **getattr(options, "framing", {}))


def stream(
    path: Path, ingest: Ingest, inputs: Collection[str], values: Values, *, sighted: bool = False, slam: bool = False
) -> Iterator[Measurement | Event]:
    """The measurements of a recording, under a progress bar.

    If they must be `sighted` and the recording has no landmarks, they come from its camera, or else from each scan.
    """
    detector = camera = None
    with closing(open_recording(path, ingest.tally)) as recording, progress_bar(path.name) as show:
        if "landmarks" in inputs:
            from probrob_ros.cli.camera import camera_for

            camera = camera_for(recording, ingest.parameters, values, sighted=sighted, slam=slam)
        sources = _sighting_sources(path, ingest, inputs) if sighted and not camera else []
        if sighted and not (camera or sources):
            print("The recording has no landmarks, so corners and poles in its scans will serve.")
            detector, inputs = values.take(DetectorParameters()), {*inputs, "scan"}
        for index, item in enumerate(ingest.lidars.in_hindsight((camera or replay)(recording, ingest, inputs))):
            if index % _PROGRESS_EVERY == 0:
                show(recording.progress)
            if detector and isinstance(item, Scan):
                yield detect(item, detector).as_sightings(item)
            yield item
    if sources and not any(ingest.tally.used[name] for name in sources):
        raise unusable("landmark message", ingest.tally, sources[0])


def _sighting_sources(path: Path, ingest: Ingest, inputs: Collection[str]) -> list[str]:
    """Those of the inputs that bring sightings, and that the recording has."""
    present = sensors_in(path, ingest.parameters)
    if present == {"signals"}:
        raise InputError(
            "the recording has only radio signals; `probrob map --poses` maps them, for `localize --radio-map`"
        )
    if "ranges" in present - set(inputs) and not present & {"scan", "landmarks"}:
        raise InputError("the recording has only ranges to beacons, which this method cannot map; use --method graph")
    return sorted(present & {"landmarks", "ranges"} & set(inputs))


def show_radio_map(run: Run, radio: RadioMap | None, grid: OccupancyGrid | None, floor: str = "") -> None:
    """Have the report show a radio map, or say why signals that were heard made none."""
    if radio:
        from probrob_ros.report.radio_section import add_radio_section

        run.sections.append(partial(add_radio_section, radio=radio, grid=grid, floor=floor))
    elif run.tally.used["signals"] and not floor:
        run.tally.warn_once("radio map", f"There is no radio map: {TOO_LITTLE_HEARD}")


@contextmanager
def results(run: Run, options: argparse.Namespace, *, align: bool = False) -> Iterator[Path]:
    """Check what can be checked before the work, and afterwards score and save the run.

    Yields a scratch folder for further files. Nothing in the output folder changes unless all goes well.
    """
    reference = read_tum(options.reference) if options.reference else None
    if options.export or not options.no_report:
        run.footage = Footage(math.inf) if options.export else Footage()
    wall, cpu = time.perf_counter(), time.process_time()
    with (
        output_folder(options, needs_matplotlib=False) as scratch,
        staged(options.export.parent) if options.export else nullcontext() as beside,
    ):
        yield scratch
        run.timing = {"wall_s": round(time.perf_counter() - wall, 3), "cpu_s": round(time.process_time() - cpu, 3)}
        if unused := unused_assignments(options, run.parameters):
            run.tally.warn_once("unused", f"This command and method have no use for --set {', '.join(unused)}")
        if reference is not None:
            try:
                run.score(reference, align=align)
            except InputError as error:  # no reason to throw the finished run away
                run.tally.warn_once("reference", f"Not scored: {error}")
        run.write(scratch)
        if not options.no_report:
            from probrob_ros.report.run_page import write_report

            write_report(run, scratch / "report.html")
        if beside and run.footage:
            from probrob_ros.report.export import export

            export(run, run.footage, beside / options.export.name)
    print(run.headline())
    if dropped := sum(run.tally.dropped.values()):
        print(f"Dropped {dropped:,} inputs; summary.json says why.")
    say_where(options)
