"""The `bag_player` node."""

import logging
from collections.abc import Iterator
from functools import partial

from probrob_ros.catalog.programs.bag_player import BagPlayerSettings
from probrob_ros.core.errors import InputError
from probrob_ros.formats.bags.recording import ODOMETRY, TF, Record
from probrob_ros.formats.bags.replay import find_inputs, images_in, is_static, open_recording
from probrob_ros.ingest.fields import frame_name, stamp_of
from probrob_ros.ingest.plain_messages import TFMessage
from probrob_ros.ingest.sensors.images import calibration_for
from probrob_ros.ingest.sensors.table import SENSORS
from probrob_ros.nodes.runtime.base import ManagedNode
from probrob_ros.nodes.tools.playback import Playback

log = logging.getLogger(__name__)


class BagPlayerNode(ManagedNode[BagPlayerSettings]):
    """Replays only what estimators read, under the names that they listen to. A replay must never drive a robot."""

    def set_up(self) -> None:
        if not self.settings.bag:
            raise InputError("there is nothing to play; set bag to a recording's path")
        self._recording = open_recording(self.settings.bag, self.tally)
        self.on_clean_up(self._recording.close)
        self._inputs = find_inputs(self._recording.topics, self.settings.ingest, SENSORS)
        self._playback = playback = Playback(self, clock=True)
        for source, (role, name) in self._inputs.items():
            sensor = SENSORS.get(role)
            kind, conversion = (sensor and sensor.for_playback) or (self._recording.topics[source], None)
            if role == "camera_info":
                conversion = partial(calibration_for, images_in(self._inputs))
            playback.route(source, kind, name, conversion, skippable=bool(sensor and sensor.times_out))
        playback.on_end = self._finished
        playback.play(self._read())

    def start(self) -> None:
        log.info("Playing %s", ", ".join(self._inputs))

    def _finished(self) -> None:
        log.info("The recording has ended")
        if self.settings.loop:
            self._playback.play(self._read())

    def _read(self) -> Iterator[Record]:
        """The records, timed by the sensors' own clock, with all static transforms first."""
        topics = self._recording.topics
        steady = [topic for topic, (role, _) in self._inputs.items() if role in ("scan", ODOMETRY)]
        first = next(self._recording.read(steady or self._inputs), None)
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
        """Without the transforms that the nodes will publish anew."""
        frame, odometry = frame_name(self.settings.ingest.global_frame_id), self.settings.ingest.odometry
        parents = [(entry, frame_name(entry.header.frame_id)) for entry in record.message.transforms]
        kept = [entry for entry, parent in parents if parent != frame and not odometry.replaces_tf_from(parent)]
        return record._replace(message=TFMessage(kept))
