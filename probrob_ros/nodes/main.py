"""The entry points of the nodes. Signals are caught before anything heavy is imported, so Ctrl-C is always clean."""

import signal
import sys
from functools import partial

from probrob_ros.catalog.plugins import load_plugins
from probrob_ros.catalog.table import NODES, PROGRAMS
from probrob_ros.core.errors import InputError, one_line

# A terminal or an SSH session that closes sends SIGHUP, unless `nohup` has told us to ignore it.
_ENDINGS = [signal.SIGINT, signal.SIGTERM] + [signal.SIGHUP] * (signal.getsignal(signal.SIGHUP) != signal.SIG_IGN)


def run(name: str) -> int:
    """Run the node of this name until SIGINT, SIGTERM or SIGHUP."""
    signals: dict[int, object] = {}
    for number in _ENDINGS:
        signal.signal(number, signals.__setitem__)  # not a Python function, which the next signal could interrupt
    try:
        try:
            from probrob_ros.nodes.runtime.process import spin
        except ModuleNotFoundError as error:
            raise InputError(f"{error}; source a ROS 2 installation, or run `make setup`") from error
        load_plugins()
        if name not in PROGRAMS:
            raise InputError(f"there is no node '{name}'; is its module named in PROBROB_PLUGINS?")
        spin(PROGRAMS[name], lambda: bool(signals))
    except InputError as error:
        sys.stderr.write(f"{name}: error: {one_line(error)}\n")
        return 2
    finally:
        _ignore_signals()
    return 0


def _ignore_signals() -> None:
    """Python would restore the defaults as it exits. It reports a signal that lands during the change as an error."""
    report = sys.unraisablehook
    sys.unraisablehook = lambda event: None if "ignored due to race" in str(event.exc_value) else report(event)
    for number in _ENDINGS:
        signal.signal(number, signal.SIG_IGN)


def plugin_node() -> int:
    """Run the node that the first argument names."""
    return run(sys.argv.pop(1) if len(sys.argv) > 1 else "")


globals().update({name: partial(run, name) for name in NODES})

if __name__ == "__main__":
    sys.exit(plugin_node())
