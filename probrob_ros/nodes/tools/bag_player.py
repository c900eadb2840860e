"""The `bag_player` node."""

import logging
from collections.abc import Iterator

import numpy as np

from probrob_ros.catalog.programs.bag_player import BagPlayerSettings
from probrob_ros.core.errors import InputError
from probrob_ros.core.se2 import Pose
from probrob_ros.formats.bags.plain_messages import TFMessage, landmark_cloud
from probrob_ros.formats.bags.recording import CLOUD, ODOMETRY, SCAN, TF, Record
from probrob_ros.formats.bags.replay import Uses, find_inputs, is_static, open_recording
from probrob_ros.ingest.fields import frame_name, stamp_of
from probrob_ros.ingest.sensors.sightings import LANDMARK_TYPES, detections_of
from probrob_ros.nodes.runtime.overrides import Overrides
from probrob_ros.nodes.tools.playback import PlaybackNode

log = logging.getLogger(__name__)


class BagPlayerNode(PlaybackNode[BagPlayerSettings]):
    """Replays only what estimators read, under the names that they listen to. A replay must never drive a robot."""

    def __init__(self, overrides: Overrides) -> None:
        super().__init__("bag_player", BagPlayerSettings(), overrides)

    def set_up(self) -> None:
        super().set_up()
        if not self.settings.bag:
            raise InputError("there is nothing to play; set bag to a recording's path")
        self._recording = open_recording(self.settings.bag, self.tally)
        self.on_clean_up(self._recording.close)
        self._inputs = find_inputs(self._recording.topics, self.settings.ingest, Uses.SCANS | Uses.LANDMARKS)
        for source, name in self._inputs.items():
            kind = self._recording.topics[source]
            self.route(source, CLOUD if kind in LANDMARK_TYPES else kind, name)
        self.play(self._read())

    def start(self) -> None:
        super().start()
        log.info("Playing %s", ", ".join(self._inputs))

    def send(self, record: Record) -> None:
        """Landmarks of any type go out as our own, so that the type need not be installed."""
        if self._recording.topics[record.topic] not in LANDMARK_TYPES:
            super().send(record)
        elif found := detections_of(record.message):
            points = Pose(*found.mount).transform(found.points[:, :2])
            cloud = landmark_cloud(found.stamp, found.frame, np.column_stack([points, found.points[:, 2]]), found.ids)
            super().send(record._replace(message=cloud))

    def finished(self) -> None:
        log.info("The recording has ended")
        if self.settings.loop:
            self.play(self._read())

    def _read(self) -> Iterator[Record]:
        """The records, timed by the sensors' own clock, with all static transforms first."""
        topics = self._recording.topics
        first = next(
            self._recording.read(
                [topic for topic in self._inputs if topics[topic] in (SCAN, ODOMETRY)] or self._inputs
            ),
            None,
        )
        if first is None:
            raise InputError(f"none of the sensor messages in {self.settings.bag} can be read")
        stamp = stamp_of(first.message) if hasattr(first.message, "header") else 0
        offset = stamp - first.received if stamp else 0
        static = [topic for topic in self._inputs if is_static(topic)]
        mounts = (
            [entry for record in self._recording.read(static) for entry in record.message.transforms] if static else []
        )
        if mounts:
            yield self._without_map(Record(static[0], first.received + offset, TFMessage(mounts)))
        for record in self._recording.read(self._inputs.keys() - static):
            timed = record._replace(received=record.received + offset)
            yield self._without_map(timed) if topics[record.topic] == TF else timed

    def _without_map(self, record: Record) -> Record:
        frame = frame_name(self.settings.ingest.global_frame_id)
        kept = [entry for entry in record.message.transforms if frame_name(entry.header.frame_id) != frame]
        return record._replace(message=TFMessage(kept))


NODE = BagPlayerNode
