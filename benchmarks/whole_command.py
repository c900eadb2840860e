"""Where three commands spend their time: the calls for each scan or message, and the kernels' share of CPU."""

import cProfile
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

RUNS = [
    ("intel", "localize", "mcl"),
    ("intel", "slam", "graph"),
    ("victoria", "slam", "ekf", "--set=use_landmark_ids=false"),
]


def count_calls(words: list[str]) -> dict[str, float]:
    """Run a command, and count how often a Python function is entered, its imports included."""
    from probrob_ros.cli.main import main

    profile = cProfile.Profile(builtins=False)
    profile.runcall(main, words)
    return {"python_calls": sum(entry.callcount for entry in profile.getstats())}


def time_kernels(words: list[str]) -> dict[str, float]:
    """Run a command with a stopwatch on each kernel. The share is of the whole process."""
    from probrob_ros import kernels
    from probrob_ros.cli.main import main

    spent: list[float] = []

    def timed(kernel: Callable[..., object]) -> Callable[..., object]:
        def run(*arguments: object) -> object:
            start = time.thread_time()
            result = kernel(*arguments)
            spent.append(time.thread_time() - start)
            return result

        return run

    for name, kernel in list(vars(kernels.active).items()):
        if callable(kernel) and not name.startswith("_"):
            setattr(kernels.active, name, timed(kernel))
    main(words)
    calls, seconds, whole = len(spent), sum(spent), time.process_time()
    idle, start = timed(int), time.thread_time()
    for _ in range(10_000):
        idle()
    outside, inside = (time.thread_time() - start) / 10_000, sum(spent[calls:]) / 10_000  # the stopwatch's own cost
    return {"kernel_calls": calls, "share": (seconds - calls * inside) / (whole - calls * outside)}


def measure(data: Path | None) -> Iterator[tuple[str, str]]:
    """Rows of the table. Each figure takes a process of its own, as counting calls slows all but the kernels."""
    from real_data import arguments

    from probrob_ros import kernels

    for case, command, method, *more in RUNS:
        what, figures = f"{case}: {command} {method}", {}
        if data is None or not (folder := data / "cases" / case).exists() or kernels.BACKEND != "c":
            yield what, "skipped: it needs that recording, and the C kernels"
            continue
        for probe in (count_calls, time_kernels):
            with tempfile.TemporaryDirectory() as out:
                words = [probe.__name__, *arguments(folder, command, method, *more), "--out", out]
                done = subprocess.run([sys.executable, __file__, *words], check=True, capture_output=True, text=True)
                figures |= json.loads(done.stdout.splitlines()[-1])
                poses = json.loads(Path(out, "summary.json").read_text())["poses"]
        calls = f"{figures['python_calls'] / poses:.0f} Python calls, {figures['kernel_calls'] / poses:.1f} of kernels,"
        yield what, f"{calls} a message; {figures['share']:.0%} of the time in kernels"


if __name__ == "__main__":
    print(json.dumps({"count_calls": count_calls, "time_kernels": time_kernels}[sys.argv[1]](sys.argv[2:])))
