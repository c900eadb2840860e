"""Saving the pose now and then, off the main thread, since a write to an SD card can take long."""

import os
import time
from collections.abc import Mapping
from concurrent.futures import Future, wait
from pathlib import Path
from typing import Any, NamedTuple

from probrob_ros.catalog.programs.amcl import PoseSaving
from probrob_ros.core.errors import InputError
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.jobs import run_on_thread
from probrob_ros.core.parameters import Parameters, part_of
from probrob_ros.formats.maps.saved_pose import load_pose, save_pose
from probrob_ros.nodes.runtime.base import ManagedNode, Part

_UNMOVED = (0.05, 0.05)  # metres, radians


class _Place(NamedTuple):
    belief: PoseGaussian | None  # None takes the saved pose back
    map_identity: str = ""
    floor: str = ""

    def is_like(self, other: "_Place") -> bool:
        if self.belief and other.belief:
            return self.floor == other.floor and self.belief.mean.is_near(other.belief.mean, *_UNMOVED)
        return self.belief is other.belief


class PoseKeeper(Part):
    """The saved pose of one node. Its failures are warnings: localization goes on without it."""

    def __init__(self, node: ManagedNode[Any]) -> None:
        super().__init__(node)
        self._settings = part_of(node.settings, PoseSaving)
        default = Path(
            os.environ.get("ROS_HOME", "~/.ros"),
            "probrob_ros",
            f"{node.full_name.strip('/').replace('/', '.')}.pose.json",
        )
        self._path, self._tally = Path(os.path.expanduser(self._settings.saved_pose_filepath or default)), node.tally
        self._saved: _Place | None = None
        self._unsaved: _Place | None = None
        self._job: Future[None] | None = None
        self._due = 0.0

    def apply(self, settings: Parameters) -> None:
        self._settings = part_of(settings, PoseSaving)

    def load(self, identities: Mapping[str, str]) -> tuple[PoseGaussian, str] | None:
        """The pose and its floor, given the identity of each floor's map."""
        try:
            wanted = self._settings.initialize_at_saved_pose and os.path.exists(self._path)
            return load_pose(self._path, identities) if wanted else None
        except InputError as error:
            self._tally.warn_once("saved pose", f"Ignoring it: {error}")
            return None

    def offer(self, belief: PoseGaussian, map_identity: str, floor: str = "") -> None:
        self._keep(_Place(belief, map_identity, floor))

    def withdraw(self) -> None:
        """The robot may have left the saved floor, which the next start could not tell from one that looks alike."""
        self._keep(_Place(None))

    def stop(self) -> None:
        if self._job:
            wait([self._job])
        if self._unsaved:
            self._save(self._unsaved)
            self._saved, self._unsaved = self._unsaved, None

    def _keep(self, place: _Place) -> None:
        rate = self._settings.save_pose_rate
        self._unsaved = None if rate <= 0 or (self._saved and self._saved.is_like(place)) else place
        if self._unsaved and time.monotonic() >= self._due and (self._job is None or self._job.done()):
            self._saved, self._unsaved, self._due = place, None, time.monotonic() + 1 / rate
            self._job = run_on_thread(lambda: self._save(place))

    def _save(self, place: _Place) -> None:
        try:
            if place.belief:
                save_pose(self._path, place.belief, place.map_identity, place.floor)
            else:
                self._path.unlink(missing_ok=True)
        except (InputError, OSError) as error:
            self._tally.warn_once("saving the pose", f"The pose is not being saved: {error}")
