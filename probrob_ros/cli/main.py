"""The entry point: parses the command line, and turns errors into one line and an exit status."""

import atexit
import gc
import importlib
import logging
import os
import sys
from collections.abc import Sequence
from pathlib import Path

from probrob_ros.catalog.plugins import load_plugins
from probrob_ros.cli.arguments import build_parser
from probrob_ros.core.errors import InputError, one_line


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command. Each is the module of its name, imported only when asked for."""
    logger, handler = logging.getLogger("probrob_ros"), _Warnings(logging.WARNING)
    logger.addHandler(handler)
    gc.set_threshold(200_000)  # we make many small objects, and hardly any cycles
    if arguments is None:  # the process ends with the command, and need not look for cycles on its way out
        atexit.register(gc.freeze)
    try:
        load_plugins()
        options = build_parser().parse_args(arguments)
        if getattr(options, "out", None):
            from probrob_ros.cli.overwriting import refuse_to_overwrite_inputs

            options.out = Path(os.path.expanduser(options.out))
            refuse_to_overwrite_inputs(options)
        return int(importlib.import_module(f"probrob_ros.cli.{options.command}").run(options) or 0)
    except (InputError, OSError) as error:
        print(f"probrob: error: {one_line(error)}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("probrob: interrupted; no output is left half written", file=sys.stderr)
        return 130
    finally:
        logger.removeHandler(handler)


class _Warnings(logging.Handler):
    """Looks stderr up each time, since a progress bar replaces it while it shows."""

    def emit(self, record: logging.LogRecord) -> None:
        print(f"probrob: warning: {record.getMessage()}", file=sys.stderr)
