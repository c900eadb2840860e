"""Check that the package installs and works by each route, and on each platform, that the manual promises."""

import argparse
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from installs import platforms, rosdep, routes
from installs.scratch import CheckError, MissingToolError, Scratch

Check = Callable[[Scratch], str]
CHECKS: dict[str, Check] = {
    "rosdep": rosdep.keys,
    "aarch64": platforms.aarch64,
    "sanitizers": platforms.sanitizers,
    "wheel": routes.wheel,
    "git-url": routes.git_url,
    "no-compiler": routes.no_compiler,
    "colcon": routes.colcon,
    "colcon-symlink": routes.colcon_symlink,
    "oldest": platforms.oldest,
    "newest": platforms.newest,
    "kilted": platforms.kilted,
}
SUITES = ("oldest", "newest", "kilted")  # these use two cores each and so run alone; the others run in pairs


def attempt(name: str) -> str:
    """Run a check in a folder of its own, print what it found, and return the verdict."""
    began = time.monotonic()
    with tempfile.TemporaryDirectory(prefix="probrob-") as folder:
        try:
            verdict, finding = "passed", CHECKS[name](Scratch(Path(folder).resolve()))
        except MissingToolError as missing:
            verdict, finding = "skipped", str(missing)
        except CheckError as failure:
            verdict, finding = "failed", str(failure)
    print(f"{name:16}{verdict:8}{time.monotonic() - began:4.0f} s  {finding}", flush=True)
    return verdict


def main() -> int:
    """Run the chosen checks, or all. One that this machine has no tool for is skipped, with the reason."""
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog="\n".join(f"{name:16}{check.__doc__}" for name, check in CHECKS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("checks", nargs="*", metavar="CHECK", help="default: all of those below")
    names = parser.parse_args().checks or list(CHECKS)
    if unknown := [name for name in names if name not in CHECKS]:
        parser.error(f"there is no check '{unknown[0]}'; choose from {', '.join(CHECKS)}")
    with ThreadPoolExecutor(2) as pool:
        verdicts = Counter(pool.map(attempt, [name for name in names if name not in SUITES]))
    verdicts.update(attempt(name) for name in names if name in SUITES)
    print(f"installs: {verdicts['passed']} passed, {verdicts['failed']} failed, {verdicts['skipped']} skipped")
    return 1 if verdicts["failed"] else 0


if __name__ == "__main__":
    sys.exit(main())
