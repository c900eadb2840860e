"""The folders in which a running node leaves its maps: saves, which stay, and a checkpoint, which rolls."""

import itertools
import os
import re
import time
from collections.abc import Callable
from pathlib import Path

from probrob_ros.formats.files import discard, sync, writing_to

Writer = Callable[[Path], None]


class MapFolders:
    """Those of one run of the node of this full name. Each appears whole or not at all, under a name of its own.

    A checkpoint is removed only by the run that wrote it, and only once something newer is on the disk. So a node
    that is started again at once, as systemd does, cannot destroy what its last run left.
    """

    def __init__(self, node: str) -> None:
        namespace, _, self._name = node.strip("/").replace("/", ".").rpartition(".")
        self._suffix = f".{namespace}" if namespace else ""
        self._checkpoint: Path | None = None

    def save(self, parent: Path, write: Writer) -> Path:
        """Have `write` fill a new folder in `parent`."""
        folder = self._fill(parent, self._name, write)
        self._replace_checkpoint(None)
        return folder

    def checkpoint(self, parent: Path, write: Writer) -> Path:
        """The same, for a folder that the next one replaces."""
        folder = self._fill(parent, f"checkpoint_{self._name}", write)
        self._replace_checkpoint(folder)
        return folder

    def checkpoints(self, parent: Path) -> list[Path]:
        """Those of any run of this node, oldest first."""
        pattern = re.compile(rf"checkpoint_{self._name}_\d{{8}}_\d{{6}}(_\d+)?{re.escape(self._suffix)}")
        found = [path for path in parent.glob("checkpoint_*") if pattern.fullmatch(path.name)]
        return sorted(found, key=lambda path: path.name.partition(".")[0])

    def _fill(self, parent: Path, prefix: str, write: Writer) -> Path:
        stem = f"{prefix}_{time.strftime('%Y%m%d_%H%M%S')}"
        names = (f"{stem}{f'_{number}' * (number > 1)}{self._suffix}" for number in itertools.count(1))
        with writing_to(parent) as scratch:
            (made := scratch / stem).mkdir()
            write(made)
            sync(made, *made.rglob("*"))
            return next(parent / name for name in names if _takes_name(made, parent / name))

    def _replace_checkpoint(self, new: Path | None) -> None:
        old, self._checkpoint = self._checkpoint, new
        if old and old != new and os.path.exists(old):
            discard(old)


def _takes_name(folder: Path, name: Path) -> bool:
    """Rename a folder, unless the name is in use. If another saver takes it meanwhile, the rename fails."""
    try:
        return not os.path.lexists(name) and bool(folder.rename(name))
    except OSError:
        if os.path.lexists(name):
            return False
        raise
