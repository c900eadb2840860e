"""What a recording holds of a camera: its images, or the tags that apriltag_ros found in them."""

from collections.abc import Collection, Iterator, Mapping

from probrob_ros.core.measurements import NANOSECONDS
from probrob_ros.core.tally import Tally
from probrob_ros.formats.bags.recording import CLOUD, TF, Record, Recording
from probrob_ros.formats.bags.replay import is_static, recorded_topics, replay
from probrob_ros.ingest.image_messages import CAMERA_INFO, COMPRESSED_IMAGE, IMAGE
from probrob_ros.ingest.pipeline import Ingest, IngestParameters
from probrob_ros.ingest.sensors import images
from probrob_ros.ingest.sensors.sightings import detections_of
from probrob_ros.ingest.sensors.tag_frames import TagFrames
from probrob_ros.perception.vision.camera import Picture


def suggests_a_camera(topics: Mapping[str, str]) -> bool:
    """Whether any topic is of a camera, or of apriltag_ros."""
    return any(kind in (IMAGE, COMPRESSED_IMAGE, CAMERA_INFO) or "apriltag" in kind for kind in topics.values())


def image_topic(topics: Mapping[str, str], parameters: IngestParameters) -> str:
    """The recorded topic of images that would be read; empty if there is none."""
    return next(iter(recorded_topics(topics, images.INPUT, parameters)), "")


class QuietTally(Tally):
    """Keeps its warnings out of the log, for a look at a recording ahead of the run that would repeat them."""

    def warn_once(self, key: str, message: str) -> None:
        self.warnings.setdefault(key, message)


def sample_pictures(recording: Recording, ingest: Ingest, period: float) -> Iterator[Picture]:
    """A picture every so many seconds.

    Raises:
        InputError: If no image could be used.
    """
    last = 0
    for item in replay(recording, ingest, images.INPUTS):
        if isinstance(item, Picture) and abs(item.stamp - last) >= period * NANOSECONDS:
            last = item.stamp
            yield item


class WithTagFrames:
    """A recording whose landmarks, in place of any that were recorded, are the tag frames of its TF."""

    def __init__(self, recording: Recording, parameters: IngestParameters, names: str) -> None:
        self._recording, self._parameters, self._names = recording, parameters, names
        moving = [topic for topic, kind in recording.topics.items() if kind == TF and not is_static(topic)]
        self._tf = min(moving, key=len, default="")
        name = parameters.values()["landmarks_topic"]
        self._made = name if name.startswith("/") else f"{self._tf.rpartition('/')[0]}/{name}"
        self.topics = {**recording.topics, self._made: CLOUD}

    @property
    def progress(self) -> float:
        return self._recording.progress

    def has_tags(self, fewest: int = 1) -> bool:
        """Whether there are at least so many different ones."""
        ids = set[int]()
        for record in self.read([self._made]):
            if (found := detections_of(record.message)) and len(ids := ids | set(found.ids.tolist())) >= fewest:
                return True
        return False

    def read(self, topics: Collection[str]) -> Iterator[Record]:
        frames, wanted, received = TagFrames(self._names, self._parameters), self._made in topics, 0
        for record in self._recording.read({*topics, *[self._tf] * wanted} - {self._made}):
            received = record.received
            if wanted and record.topic == self._tf:
                yield from (Record(self._made, received, cloud) for cloud in frames.add(record.message))
            if record.topic in topics:
                yield record
        yield from (Record(self._made, received, cloud) for cloud in frames.flush())

    def close(self) -> None:
        self._recording.close()
