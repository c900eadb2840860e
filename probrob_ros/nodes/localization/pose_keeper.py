"""Saving the pose now and then, off the main thread, since a write to an SD card can take long."""

import os
import time
from concurrent.futures import Future, wait
from pathlib import Path

from probrob_ros.core.errors import InputError
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.jobs import run_on_thread
from probrob_ros.core.tally import Tally
from probrob_ros.formats.maps.saved_pose import load_pose, save_pose

_UNMOVED = (0.05, 0.05)  # metres, radians


class PoseKeeper:
    """The saved pose of one node. Its failures are warnings: localization goes on without it."""

    def __init__(self, path: str, node: str, tally: Tally) -> None:
        default = Path(
            os.environ.get("ROS_HOME", "~/.ros"), "probrob_ros", f"{node.strip('/').replace('/', '.')}.pose.json"
        )
        self._path, self._tally = Path(os.path.expanduser(path or default)), tally
        self._saved: PoseGaussian | None = None
        self._unsaved: tuple[PoseGaussian, str] | None = None
        self._job: Future[None] | None = None
        self._due = 0.0

    def load(self, map_identity: str) -> PoseGaussian | None:
        try:
            return load_pose(self._path, map_identity) if os.path.exists(self._path) else None
        except InputError as error:
            self._tally.warn_once("saved pose", f"Ignoring it: {error}")
            return None

    def offer(self, belief: PoseGaussian, map_identity: str, rate: float) -> None:
        if rate <= 0 or (self._saved and self._saved.mean.is_near(belief.mean, *_UNMOVED)):
            return
        self._unsaved = belief, map_identity
        if time.monotonic() >= self._due and (self._job is None or self._job.done()):
            self._saved, self._unsaved, self._due = belief, None, time.monotonic() + 1 / rate
            self._job = run_on_thread(lambda: self._save(belief, map_identity))

    def flush(self) -> None:
        if self._job:
            wait([self._job])
        if self._unsaved:
            self._save(*self._unsaved)
            self._unsaved = None

    def _save(self, belief: PoseGaussian, map_identity: str) -> None:
        try:
            save_pose(self._path, belief, map_identity)
        except InputError as error:
            self._tally.warn_once("saving the pose", f"The pose is not being saved: {error}")
