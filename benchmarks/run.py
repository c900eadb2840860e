"""Run the benchmarks and print Markdown tables. Each module's `measure` yields rows, or a row that says `skipped`."""

import argparse
import importlib
import os
import platform
from pathlib import Path

from probrob_ros.core.threads import default_to_one_blas_thread

BENCHMARKS = [
    "real_data",
    "whole_command",
    "mrpt_peer",
    "filter_update",
    "point_cloud",
    "live_node",
    "clock",
    "live_mapping",
    "ekf_update",
    "optimizer",
    "scaling",
    "graph_growth",
    "large_maps",
    "thirty_days",
    "soak",
    "navigation",
    "environment",
    "policies",
    "inverse_model",
]


def main() -> None:
    """Run all benchmarks, or the named ones."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(BENCHMARKS)}")
    parser.add_argument("--data", type=Path, help="the folder of real recordings, with `cases` in it")
    options = parser.parse_args()
    if unknown := set(options.names) - set(BENCHMARKS):
        parser.error(f"no such benchmark: {', '.join(unknown)}")
    default_to_one_blas_thread()
    from probrob_ros import kernels  # only now, since it loads numpy

    print(
        f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, {kernels.BACKEND} kernels"
    )
    for name in options.names or BENCHMARKS:
        module = importlib.import_module(name)
        print(f"\n## {name}\n\n{(module.__doc__ or '').splitlines()[0]}\n\n| What | Result |\n| --- | --- |")
        for what, result in module.measure(options.data):
            print(f"| {what} | {result} |", flush=True)


if __name__ == "__main__":
    main()
