"""What the commands that run an estimator over a recording share."""

import argparse
import logging
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from probrob_ros import kernels
from probrob_ros.cli.progress import progress_bar
from probrob_ros.core.errors import InputError, require
from probrob_ros.core.measurements import Measurement
from probrob_ros.formats.files import staged
from probrob_ros.formats.replay import open_recording, replay
from probrob_ros.formats.tum import read_tum
from probrob_ros.ingest.pipeline import Event, Ingest
from probrob_ros.report.run import Run
from probrob_ros.report.scores import compare

log = logging.getLogger(__name__)

_PROGRESS_EVERY = 32


def stream(path: Path, ingest: Ingest, label: str) -> Iterator[Measurement | Event]:
    """The measurements of a recording, under a progress bar."""
    with closing(open_recording(path, ingest.tally)) as recording, progress_bar(label) as show:
        for index, item in enumerate(replay(recording, ingest)):
            if index % _PROGRESS_EVERY == 0:
                show(recording.progress)
            yield item


@contextmanager
def results(run: Run, options: argparse.Namespace, *, align: bool = False) -> Iterator[Path]:
    """Check what can be checked before the work, and afterwards score and save the run.

    Yields a scratch folder for further files. Nothing in the output folder changes unless all goes well.
    """
    reference = read_tum(options.reference) if options.reference else None
    if not options.no_report:
        require("matplotlib", "The report (skip it with --no-report)")
    if kernels.BACKEND == "numpy":
        log.warning(kernels.FALLBACK_NOTICE)
    wall, cpu = time.perf_counter(), time.process_time()
    with staged(options.out) as scratch:
        yield scratch
        run.timing = {"wall_s": round(time.perf_counter() - wall, 3), "cpu_s": round(time.process_time() - cpu, 3)}
        if reference is not None:
            try:
                run.comparison = compare(run.track, reference, align=align)
            except InputError as error:  # no reason to throw the finished run away
                run.tally.warn_once("reference", f"Not scored: {error}")
        run.write(scratch)
        if not options.no_report:
            from probrob_ros.report.run_page import write_report

            write_report(run, scratch / "report.html")
    print(run.headline())
    if dropped := sum(run.tally.dropped.values()):
        print(f"Dropped {dropped:,} inputs; summary.json says why.")
    print(f"Results are in {options.out}" + ("" if options.no_report else f"; open {options.out / 'report.html'}"))
