"""The `~/save` service of the nodes that map."""

import itertools
import logging
import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from std_srvs.srv import Trigger

from probrob_ros.catalog.common import Saving
from probrob_ros.core.errors import InputError
from probrob_ros.core.parameters import part_of
from probrob_ros.formats.files import staged
from probrob_ros.nodes.runtime.base import ManagedNode

log = logging.getLogger(__name__)


class Saver:
    """Has `write` fill a new folder under `save_directory`, whole or not at all, and answers with its path."""

    def __init__(self, node: ManagedNode[Any], write: Callable[[Path], None]) -> None:
        self._node, self._write = node, write
        node.serve(Trigger, "~/save", self._answer)

    def rescue(self) -> None:
        """Save a map that a jump of time is about to end, unless it is of a replay or a simulation."""
        if not self._node.get_parameter("use_sim_time").value:
            saved, outcome = self._save()
            if saved:
                self._node.tally.warn_once("rescue", f"The map from before time jumped back is in {outcome}")

    def _answer(self, _: Any, response: Any) -> None:
        response.success, response.message = self._save()

    def _save(self) -> tuple[bool, str]:
        parent = Path(os.path.expanduser(part_of(self._node.settings, Saving).save_directory)).absolute()
        stem = f"{self._node.get_name()}_{time.strftime('%Y%m%d_%H%M%S')}"
        names = itertools.chain([stem], (f"{stem}_{number}" for number in itertools.count(2)))
        name = next(name for name in names if not os.path.exists(parent / name))
        try:
            with staged(parent) as scratch:
                (scratch / name).mkdir()
                self._write(scratch / name)
        except InputError as error:
            log.error("Not saved: %s", error)
            return False, str(error)
        log.info("Saved to %s", parent / name)
        return True, str(parent / name)
