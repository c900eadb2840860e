"""Whether a command takes its landmarks from the recording's camera."""

from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from functools import partial

from probrob_ros.cli.values import Values
from probrob_ros.core.errors import InputError
from probrob_ros.core.measurements import Measurement
from probrob_ros.formats.bags.camera import image_topic, suggests_a_camera
from probrob_ros.formats.bags.recording import Recording
from probrob_ros.formats.bags.replay import recorded_topics
from probrob_ros.ingest.health.findings import Finding
from probrob_ros.ingest.pipeline import Event, Ingest, IngestParameters
from probrob_ros.ingest.sensors.table import SENSORS, TICKS, usual_sensors
from probrob_ros.perception.vision.settings import ENOUGH_TAGS, NO_MAP_OF_FEATURES, CameraParameters, for_features

Replayer = Callable[[Recording, Ingest, Collection[str]], Iterator[Measurement | Event]]


def camera_for(
    recording: Recording, ingest: IngestParameters, values: Values, *, sighted: bool, slam: bool
) -> Replayer | None:
    """What replays a recording with its camera's landmarks, if those are to serve.

    For natural features, which only `slam` can use, it changes `values`.
    `sighted` says that scans alone will not do.
    """
    p = CameraParameters().taking(values.given)
    mode = _choose(recording, ingest, p, sighted=sighted) if p.camera_mode == "auto" else p.camera_mode
    if mode == "none":
        return None
    from probrob_ros.offline.camera import replay_with_camera

    if mode == "features" and not slam:
        if p.camera_mode == mode:
            raise InputError(NO_MAP_OF_FEATURES)
        mode = "tags"
    values.override({"camera_mode": mode, **(for_features(values.given) if mode == "features" else {})})
    source = image_topic(recording.topics, ingest) or "the images"
    found = {
        "tf": "the tag frames on TF",
        "tags": f"the {p.tags.tag_family} tags in {source}, with a tag_size of {p.tags.tag_size:g} m",
        "features": f"the natural features in {source}",
    }
    print(f"The landmarks are {found[mode]}.")
    return partial(replay_with_camera, values.take(p))


def diagnose_camera(recording: Recording, ingest: IngestParameters, values: Values) -> tuple[list[str], list[Finding]]:
    """The inputs that are left for `doctor` to check, and what it finds of the camera."""
    usual, alone = usual_sensors(), False
    with suppress(InputError):  # about their topics, which the check of those inputs reports
        alone = not any(_has(recording, ingest, name) for name in usual if not SENSORS[name].is_background)
    try:
        p = CameraParameters().taking(values.given)
        needed = alone or p.camera_mode != "auto"
        if p.camera_mode == "none" or not (needed or suggests_a_camera(recording.topics)):
            return usual, []
        from probrob_ros.tuning.camera_check import check_camera

        findings = check_camera(recording, ingest, p, needed=needed)
    except InputError as error:
        return usual, [Finding("parameters", str(error))]
    return [TICKS] if alone and findings else usual, findings


def _has(recording: Recording, ingest: IngestParameters, name: str) -> bool:
    if (sensor := SENSORS.get(name)) is None or not sensor.topics(ingest):
        return False
    return any(
        [*recorded_topics(recording.topics, sensor, ingest), *set(sensor.last_resort) & {*recording.topics.values()}]
    )


def _choose(recording: Recording, ingest: IngestParameters, p: CameraParameters, *, sighted: bool) -> str:
    """Recorded landmarks come first, then tags, then the lidar's corners, and natural features last."""
    has = partial(_has, recording, ingest)
    if has("landmarks") or has("ranges") or (has("scan") and not (sighted and suggests_a_camera(recording.topics))):
        return "none"
    from probrob_ros.offline.camera import best_mode

    if not has("scan"):
        return best_mode(recording, ingest, p, 1)
    try:
        mode = best_mode(recording, ingest, p, ENOUGH_TAGS)
    except InputError as error:
        print(f"The images are not searched for tags: {error}")
        return "none"
    return "none" if mode == "features" else mode
