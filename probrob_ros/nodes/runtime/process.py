"""The life of a node's process: ROS's start and end, and the log."""

import logging
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import rclpy
from rclpy.signals import SignalHandlerOptions
from rclpy.utilities import try_shutdown  # Kilted's rclpy.try_shutdown drops our signal handlers for a moment

from probrob_ros.catalog.lookup import defaults_of
from probrob_ros.catalog.table import Program
from probrob_ros.core.errors import InputError, imported, one_line
from probrob_ros.nodes.runtime.base import ManagedNode
from probrob_ros.nodes.runtime.deadline import exit_within
from probrob_ros.nodes.runtime.overrides import Overrides
from probrob_ros.nodes.runtime.spinner import Spinner

_TIME_TO_EXIT = 4  # seconds; after five, `ros2 launch` complains


class _RosLog(logging.Handler):
    """Passes the library's log on to ROS, which wants a line of code for each severity."""

    def __init__(self, logger: Any) -> None:
        super().__init__()
        self._logger = logger

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.ERROR:
            self._logger.error(self.format(record))
        elif record.levelno >= logging.WARNING:
            self._logger.warning(self.format(record))
        else:
            self._logger.info(self.format(record))


def spin(program: Program, stopped: Callable[[], bool]) -> None:
    """Run one node until `stopped`. The process then has a few seconds left.

    Raises:
        InputError: If its arguments are unusable, or it was to start by itself and could not.
    """
    node_type, overrides = imported(f"probrob_ros.nodes.{program.node}"), Overrides(sys.argv)
    with tempfile.TemporaryDirectory() as scratch:
        try:
            rclpy.init(args=overrides.for_ros(Path(scratch)), signal_handler_options=SignalHandlerOptions.NO)
            node: ManagedNode[Any] = node_type(program.name, defaults_of(program.name), overrides)
        except Exception as error:
            raise InputError(f"ROS refused to start: {one_line(error)}") from error
    logger = logging.getLogger("probrob_ros")
    logger.setLevel(logging.INFO)
    logger.addHandler(_RosLog(node.get_logger()))
    spinner = Spinner(node)
    status = 2
    try:
        node.autostart()
        while not stopped():
            spinner.spin_once()
        status = 0
    finally:
        node.close()  # saves what is to be saved, however long that takes
        exit_within(_TIME_TO_EXIT, status)
        spinner.close()
        node.destroy_node()
        try_shutdown()
