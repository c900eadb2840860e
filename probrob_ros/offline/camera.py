"""A recording's camera as its source of landmarks: what to take from it, and taking that."""

from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import suppress

from probrob_ros.core.errors import BadMessageError, InputError
from probrob_ros.core.measurements import Measurement
from probrob_ros.core.parameters import part_of
from probrob_ros.formats.bags.camera import QuietTally, WithTagFrames, image_topic, sample_pictures
from probrob_ros.formats.bags.recording import Recording
from probrob_ros.formats.bags.replay import replay
from probrob_ros.ingest.pipeline import Event, Ingest, IngestParameters
from probrob_ros.ingest.sensors import images
from probrob_ros.ingest.sensors.sightings import Detections, LandmarkInputParameters, clean_sightings
from probrob_ros.offline.follow import unusable
from probrob_ros.perception.vision.camera import Picture
from probrob_ros.perception.vision.detector import CameraDetector
from probrob_ros.perception.vision.opencv import opencv
from probrob_ros.perception.vision.settings import CameraParameters, for_features
from probrob_ros.perception.vision.tags import find_tags

_LOOK_EVERY = 1.0  # seconds between the images that are searched to see whether there are tags at all
_SURELY_A_TAG = 2  # of those images must show one id


def best_mode(recording: Recording, parameters: IngestParameters, p: CameraParameters, fewest: int) -> str:
    """What the camera has to give: `tf` or `tags` if it sees at least so many, else `features` or `none`.

    Raises:
        InputError: If there are images, but OpenCV is missing or none can be used.
    """
    if WithTagFrames(recording, parameters, p.tag_frames).has_tags(fewest):
        return "tf"
    if not image_topic(recording.topics, parameters):
        return "none"
    opencv()
    seen = Counter[int]()
    for picture in sample_pictures(recording, Ingest(parameters, QuietTally()), _LOOK_EVERY):
        with suppress(BadMessageError):  # the run itself counts it
            seen.update({tag.id for tag in find_tags(picture.grey(), p.tags.tag_family)})
        if sum(count >= _SURELY_A_TAG for count in seen.values()) >= fewest:
            return "tags"
    return "features"


def replay_with_camera(
    p: CameraParameters, recording: Recording, ingest: Ingest, inputs: Collection[str]
) -> Iterator[Measurement | Event]:
    """As `replay`, but the sightings come from the camera and not from a topic of landmarks.

    Raises:
        InputError: If the camera gave none.
    """
    if p.camera_mode == "tf":
        tagged = WithTagFrames(recording, ingest.parameters, p.tag_frames)
        if not tagged.has_tags():
            raise InputError("the recording's TF has no frame such as tag36h11:0; name others in tag_frames")
        yield from replay(tagged, ingest, inputs)
        if not ingest.tally.used["landmarks"]:
            raise unusable("tag frame", ingest.tally, "landmarks")
    elif image_topic(recording.topics, ingest.parameters):
        yield from _with_sightings(replay(recording, ingest, {*inputs, *images.INPUTS} - {"landmarks"}), ingest, p)
    else:
        raise InputError(
            f"camera_mode is {p.camera_mode}, but the recording has no images; "
            f"set image_topic if they are among its topics: {', '.join(sorted(recording.topics))}"
        )


def _with_sightings(
    items: Iterator[Measurement | Event], ingest: Ingest, p: CameraParameters
) -> Iterator[Measurement | Event]:
    detector, tally, counts = CameraDetector(p), ingest.tally, list[int]()
    cleaning = part_of(ingest.parameters, LandmarkInputParameters)
    cleaning = cleaning.taking(for_features(())) if p.camera_mode == "features" else cleaning
    for item in items:
        if not isinstance(item, Picture):
            yield item
            continue
        try:
            found = detector.detect(item)
        except BadMessageError as error:
            tally.drop("image", error.reason, error.detail)
            continue
        if found:
            counts.append(len(found.ids))
            detections = Detections(item.stamp, item.frame, found.points, found.ids)
            yield clean_sightings(detections, item.odom, item.mount, cleaning, tally)
    if not counts:
        raise unusable("image", tally, "image")
    if not any(counts):
        what = "natural feature" if p.camera_mode == "features" else f"{p.tags.tag_family} tag"
        tally.warn_once("camera", f"No {what} was found in {len(counts):,} images; `probrob doctor` may tell why")
