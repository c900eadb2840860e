"""The `camera_landmarks` node."""

from sensor_msgs.msg import Image, PointCloud2

from probrob_ros.catalog.programs.camera_landmarks import CameraLandmarksSettings
from probrob_ros.core.dispatch import dispatch
from probrob_ros.core.errors import BadMessageError, InputError
from probrob_ros.core.estimate import Status
from probrob_ros.ingest import plain_messages as plain
from probrob_ros.ingest.image_messages import image
from probrob_ros.ingest.sensors import images
from probrob_ros.ingest.sensors.tag_frames import TagFrames
from probrob_ros.nodes.runtime.base import ManagedNode
from probrob_ros.nodes.runtime.display import Display
from probrob_ros.nodes.runtime.messages import convert
from probrob_ros.nodes.runtime.sensors import Sensors
from probrob_ros.perception.vision.camera import Picture
from probrob_ros.perception.vision.detector import CameraDetector


class CameraLandmarksNode(ManagedNode[CameraLandmarksSettings]):
    """Publishes the tags or natural features of each image, or the tags that are on TF, in the camera's frame."""

    def set_up(self) -> None:
        p, topic = self.settings.camera, self.settings.values()["landmarks_topic"]
        if p.camera_mode == "none" or not topic:
            raise InputError("there is nothing to publish, since camera_mode is none or landmarks_topic is empty")
        self._landmarks_out = self.advertise(PointCloud2, topic)
        self._detector = None if p.camera_mode == "tf" else CameraDetector(p)
        inputs = images.INPUTS if self._detector else ()
        self._sensors = Sensors(self, inputs, lambda measurement: dispatch(measurement, {Picture: self._detect}))
        self._frames = TagFrames(p.tag_frames, self.settings.ingest)
        if self._detector:
            self._annotated = Display(self, Image, "~/annotated")
        else:
            self._sensors.on_transforms.append(lambda message: self._publish(*self._frames.add(message)))

    def apply(self, settings: CameraLandmarksSettings) -> None:
        if self._detector:
            self._detector.parameters = settings.camera

    def tick(self) -> None:
        self._publish(*self._frames.flush())

    def missing(self) -> str:
        if self._detector:
            return super().missing()
        return "" if self.tally.used else "no frame such as tag36h11:0 has come on /tf; see tag_frames"

    def _detect(self, picture: Picture) -> None:
        if not (self.active and self._detector):
            return
        try:
            found = self._detector.detect(picture)
        except BadMessageError as error:
            self.tally.drop("image", error.reason, error.detail)
            self._sensors.report.set(Status.SEARCHING, f"cannot use the images: {error}")
            return
        if found:
            self._publish(plain.landmark_cloud(picture.stamp, picture.frame, found.points, found.ids))
            self._annotated.show(lambda: convert(image(picture.stamp, picture.frame, found.annotated()), Image()))

    def _publish(self, *clouds: plain.PointCloud2) -> None:
        for cloud in clouds if self.active else ():
            self._landmarks_out.publish(convert(cloud, PointCloud2()))
            self.tally.used["sighting"] += cloud.width
            self._sensors.report.set(Status.TRACKING, "detecting", {"landmarks": cloud.width})
