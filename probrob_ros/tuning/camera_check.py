"""What `doctor` has to say about a recording's camera."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.errors import BadMessageError, InputError
from probrob_ros.formats.bags.camera import QuietTally, WithTagFrames, image_topic, sample_pictures
from probrob_ros.formats.bags.recording import Recording
from probrob_ros.ingest.health.findings import Finding
from probrob_ros.ingest.pipeline import Ingest, IngestParameters
from probrob_ros.perception.vision.camera import Picture
from probrob_ros.perception.vision.detector import CameraDetector, Found
from probrob_ros.perception.vision.keypoints import find_keypoints
from probrob_ros.perception.vision.settings import ENOUGH_TAGS, CameraParameters
from probrob_ros.perception.vision.tags import find_tags

_PERIOD, _MOST_PICTURES = 0.5, 240  # seconds between the images that are looked at, and how many are
_MOST_KEPT = 10  # of those images, to be searched for other families and for corners
_OTHER_FAMILIES = "36h11", "25h9", "6x6_1000", "5x5_1000", "7x7_1000", "aruco_original", "4x4_1000", "16h5"
_FEW_CORNERS = 100  # in an image; with fewer, too few match
_BASELINE, _SOON = 0.4, 4.0  # metres at least, and seconds at most, between two sightings that are compared
_FEWEST_PAIRS = 8
_SIZE_TOLERANCE = 0.12  # share; more than odometry's scale is usually off
_MOST_ASKEW = math.radians(30)  # between the robot's step by odometry and by the tags


def check_camera(
    recording: Recording, parameters: IngestParameters, p: CameraParameters, *, needed: bool
) -> list[Finding]:
    """Whether there are tags or features to go by, and whether the tags' size and the mount agree with odometry.

    Unless the camera is `needed`, or sees so many tags that a command would use it, its faults are only notes.
    """
    findings = list(_check(recording, parameters, p))
    needed = needed or any(finding.code == "camera_tags" for finding in findings)
    return [finding._replace(is_problem=finding.is_problem and needed) for finding in findings]


def _check(recording: Recording, parameters: IngestParameters, p: CameraParameters) -> Iterator[Finding]:
    if p.camera_mode in ("auto", "tf") and WithTagFrames(recording, parameters, p.tag_frames).has_tags():
        yield Finding("camera_tag_frames", "TF has the frames of tags, which can serve as landmarks", False)
    elif p.camera_mode == "tf":
        yield Finding("camera_no_tags", "TF has no frame such as tag36h11:0; name others in tag_frames")
    elif topic := image_topic(recording.topics, parameters):
        try:
            yield from _check_images(recording, Ingest(parameters, QuietTally()), p)
        except InputError as error:
            yield Finding("camera_unusable", f"The images on {topic} cannot serve: {error}")
    elif p.camera_mode != "auto":
        yield Finding("camera_unusable", f"camera_mode is {p.camera_mode}, but there are no images; see image_topic")


def _check_images(recording: Recording, ingest: Ingest, p: CameraParameters) -> Iterator[Finding]:
    detector, views, kept = CameraDetector(replace(p, camera_mode="tags")), list[_View](), list[Picture]()
    fault = None
    for picture in itertools.islice(sample_pictures(recording, ingest, _PERIOD), _MOST_PICTURES):
        try:
            found = detector.detect(picture)
        except BadMessageError as error:
            fault = error
            continue
        if found:
            views.append(_View(picture, found))
            kept = [*kept, picture][:: 1 + (len(kept) >= 2 * _MOST_KEPT)]
    if not views:
        raise fault or InputError("there is none with a stamp")
    if fault:
        yield Finding("camera_damaged_images", f"Some images cannot be used: {fault}")
    seen = Counter(number for view in views for number in view.offsets)
    if (ids := sorted(number for number, count in seen.items() if count > 1)) and p.camera_mode != "features":
        listed = ", ".join(map(str, ids))
        code = "camera_tags" if len(ids) >= ENOUGH_TAGS else "camera_few_tags"
        yield Finding(code, f"The {len(views)} images that were searched show the tags {listed}", False)
        yield from _check_geometry(views, p.tags.tag_size)
    else:
        yield from _check_without_tags(kept, p)


def _check_without_tags(pictures: list[Picture], p: CameraParameters) -> Iterator[Finding]:
    greys, ours = [picture.grey() for picture in pictures], p.tags.tag_family
    for family in _OTHER_FAMILIES if p.camera_mode != "features" else ():
        seen = Counter(number for grey in greys for number in {tag.id for tag in find_tags(grey, family)})
        if family != ours and max(seen.values(), default=0) > 1:
            text = f"The images show no {ours} tag, but tags of {family}; set tag_family to {family}"
            yield Finding("camera_tag_family", text, remedy={"tag_family": family})
            return
    corners = np.median([len(find_keypoints(g, one.camera).pixels) for g, one in zip(greys, pictures, strict=True)])
    if p.camera_mode == "tags":
        yield Finding("camera_no_tags", f"The images show no {ours} tag; check focus and light, or print larger tags")
    elif corners < _FEW_CORNERS:
        text = f"The images have only about {corners:.0f} corners each; check focus and light, or put up tags"
        yield Finding("camera_featureless", text)
    else:
        yield Finding("camera_features", f"The images have about {corners:.0f} corners each to follow", False)


class _View:
    """Where the camera was, and each tag from there, as complex numbers in the odometry frame."""

    def __init__(self, picture: Picture, found: Found) -> None:
        self.time, turn = picture.time, np.exp(1j * picture.odom.yaw)
        self.place = complex(*picture.odom[:2]) + turn * complex(*picture.mount[:2, 3])
        x, y = picture.mount[:2, :3] @ found.points.T
        self.offsets = dict(zip(found.ids.tolist(), turn * (x + 1j * y), strict=True))


def _check_geometry(views: list[_View], size: float) -> Iterator[Finding]:
    """A tag stands still, so its offset changes by the camera's step. Their ratio is the scale and turn at fault."""
    ratios: Array = np.array(
        [
            (later.place - view.place) / change
            for view, later in itertools.combinations(views, 2)
            if 0 < later.time - view.time <= _SOON and abs(later.place - view.place) >= _BASELINE
            for number in view.offsets.keys() & later.offsets.keys()
            if (change := view.offsets[number] - later.offsets[number])
        ]
    )
    if len(ratios) < _FEWEST_PAIRS:
        return
    low, scale, high = np.percentile(np.abs(ratios), (25, 50, 75))
    if np.median(np.abs(np.angle(ratios))) > _MOST_ASKEW:
        turn = math.degrees(np.angle(np.sum(ratios / np.abs(ratios))))
        text = f"By the tags the camera looks {turn:.0f}° to the left of where TF has it; check its mount"
        yield Finding("camera_turned", text)
    elif low > 1 + _SIZE_TOLERANCE or high < 1 - _SIZE_TOLERANCE:
        true = round(float(scale * size), 3)
        text = f"By odometry the tags measure {true:g} m, not {size:g} m; measure a black square and set tag_size"
        yield Finding("camera_tag_size", text, remedy={"tag_size": true})
