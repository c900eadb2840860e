"""The part that keeps a node's map: on request, in a rolling checkpoint, and on the way out."""

import logging
import os
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

from std_srvs.srv import Trigger

from probrob_ros.catalog.common import Saving
from probrob_ros.core.errors import InputError, one_line
from probrob_ros.core.parameters import part_of
from probrob_ros.core.se2 import Pose
from probrob_ros.formats.maps.map_folders import MapFolders, Writer
from probrob_ros.nodes.runtime.base import ManagedNode, Part
from probrob_ros.nodes.runtime.diagnostics import StatusReport
from probrob_ros.nodes.runtime.rclpy_private import answer_later
from probrob_ros.slam.verdict import Verdict

log = logging.getLogger(__name__)

_STANDING = (0.05, 0.1)  # metres, radians


class Snapshot(NamedTuple):
    """A map at one moment. Its functions run on another thread, so they share nothing that mapping goes on changing.

    Attributes:
        write: Fills a folder with the best that can be made of it. It may return a verdict on that.
        write_quickly: Fills a folder with what it takes to continue.
        landmarks: How many it holds. A robot that stands can find more of them, but hardly more walls.
    """

    write: Callable[[Path], Verdict | None]
    write_quickly: Writer
    landmarks: int = 0


class Saver(Part):
    """Offers `~/save`, and writes on a thread of its own. `snapshot` raises InputError while there is no map.

    A node that `resumes` takes up the checkpoint of an earlier run by itself, so its user is not told to.
    """

    def __init__(
        self, node: ManagedNode[Any], report: StatusReport, snapshot: Callable[[], Snapshot], *, resumes: bool = False
    ) -> None:
        super().__init__(node)
        self._report, self._snapshot, self._unsaved = report, snapshot, False
        self._place: Pose | None = None  # the odometry that the robot last moved to
        self._folders, self._thread = MapFolders(node.full_name), ThreadPoolExecutor(max_workers=1)
        self._checkpoint: Future[None] | None = None
        self._checkpoint_time = time.monotonic()
        self._kept: object = None  # the place and the number of landmarks at the last checkpoint
        answer_later(node.serve(Trigger, "~/save", lambda *_: None), self._answer)
        node.on_clean_up(self._leave)
        if not resumes:
            self._tell_of_earlier_checkpoints()

    def note(self, odom: Pose) -> None:
        """A measurement at this odometry has gone into the map."""
        self._unsaved = True
        if not (self._place and odom.is_near(self._place, *_STANDING)):
            self._place = odom

    def tick(self) -> None:
        period = part_of(self.node.settings, Saving).checkpoint_period
        if time.monotonic() >= self._checkpoint_time + period and (not self._checkpoint or self._checkpoint.done()):
            self._begin_checkpoint()

    def stop(self) -> None:
        """Whoever stops the node may not wait for the save that follows, which takes longer."""
        self._begin_checkpoint()

    def rescue(self) -> None:
        """Save a map that a jump of time is about to end, unless it is of a replay or a simulation."""

        def tell(folder: Path | None, _: str) -> None:
            if folder:
                self.node.tally.warn_once("rescue", f"The map from before time jumped back is in {folder}")

        if not self.node.get_parameter("use_sim_time").value and (snapshot := self._anything_new()):
            self._begin_save(snapshot, tell)
        self._kept = None

    def save_now(self) -> None:
        """Save whatever is new, because another map is about to take its place. Returns once it is on the disk."""
        if snapshot := self._anything_new():
            self._begin_save(snapshot, lambda *_: None).result()
        self._kept = None

    @property
    def directory(self) -> Path:
        return Path(os.path.expanduser(part_of(self.node.settings, Saving).save_directory)).absolute()

    def _anything_new(self) -> Snapshot | None:
        try:
            return self._snapshot() if self._unsaved else None
        except InputError:
            return None

    def _answer(self, send: Callable[[Any], None]) -> None:
        """The answer is the folder, or why there is none. Scripts take it for a path, so only a fault adds a line."""

        def tell(folder: Path | None, remark: str) -> None:
            send(Trigger.Response(success=bool(folder), message="\n".join(map(str, filter(None, [folder, remark])))))

        try:
            self._begin_save(self._snapshot(), tell)
        except Exception as error:
            tell(None, _failure(error))

    def _begin_save(self, snapshot: Snapshot, tell: Callable[[Path | None, str], None]) -> Future[None]:
        directory, self._unsaved = self.directory, False
        return self._thread.submit(lambda: tell(*self._save(snapshot, directory)))

    def _save(self, snapshot: Snapshot, directory: Path) -> tuple[Path | None, str]:
        """The folder and what is wrong with its map, or None and the cause."""
        verdicts: list[Verdict | None] = []
        try:
            folder = self._folders.save(directory, lambda into: verdicts.append(snapshot.write(into)))
        except Exception as error:
            self._unsaved = True
            return None, _failure(error)
        log.info("Saved to %s", folder)
        if (verdict := verdicts[0]) is None:
            return folder, ""
        log.log(logging.WARNING if verdict.places else logging.INFO, verdict.text)
        self._report.remarks = {"verdict at the last save": verdict.text}
        return folder, verdict.text if verdict.places else ""

    def _begin_checkpoint(self) -> None:
        if part_of(self.node.settings, Saving).checkpoint_period and (snapshot := self._anything_new()):
            self._checkpoint_time = time.monotonic()
            kept, self._kept = self._kept, (self._place, snapshot.landmarks)
            if kept != self._kept:  # a robot that stands all night must not wear out its SD card
                self._checkpoint = self._thread.submit(self._write_checkpoint, snapshot, self.directory)

    def _write_checkpoint(self, snapshot: Snapshot, directory: Path) -> None:
        try:
            self._folders.checkpoint(directory, snapshot.write_quickly)
        except Exception as error:
            self._kept = None
            self.node.tally.warn_once("checkpoint", f"No checkpoint of the map is being kept: {_cause(error)}")

    def _leave(self) -> None:
        """Nobody can be asked for another folder any more, so the temporary one is the last resort."""
        self._thread.shutdown()
        if snapshot := self._anything_new():
            log.info("Saving the map")
            if not self._save(snapshot, self.directory)[0]:
                self._save(snapshot, Path(tempfile.gettempdir()))

    def _tell_of_earlier_checkpoints(self) -> None:
        source = Path(os.path.expanduser(self.node.settings.values().get("continue_from", ""))).absolute()
        if left := [path for path in self._folders.checkpoints(self.directory) if path not in (source, source.parent)]:
            older = f" ({len(left) - 1} older beside it)" * (len(left) > 1)
            self.node.tally.note_once(
                "earlier checkpoint",
                f"An earlier run ended without saving. Its checkpoint is {left[-1]}{older}; "
                "set continue_from to that folder to go on with it, or delete it",
            )


def _cause(error: Exception) -> str:
    return str(error) if isinstance(error, InputError) else f"{one_line(repr(error))}; please report this"


def _failure(error: Exception) -> str:
    log.error("Not saved: %s", _cause(error))
    return _cause(error)
