"""A simulated TurtleBot, and what can happen to it."""

import math
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.measurements import NANOSECONDS, Scan
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.core.se2 import Pose
from probrob_ros.formats.bags.recording import CLOUD, ODOMETRY, SCAN, TF, Record
from probrob_ros.ingest import plain_messages as plain
from probrob_ros.ingest.sensors.scans import make_scan
from probrob_ros.maps.distance_field import DistanceField
from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.sim import sensors
from probrob_ros.sim.building import Building, BuildingParameters
from probrob_ros.sim.device import Scene
from probrob_ros.sim.devices import DEVICES, devices_named
from probrob_ros.sim.sensors import SensorParameters
from probrob_ros.sim.tour import Tour
from probrob_ros.sim.walkers import Walkers
from probrob_ros.sim.worlds import World, load_world

TICK = 0.05  # seconds between odometry messages
EPOCH = 1000 * NANOSECONDS  # where simulated time starts
BASE = "base_footprint"
TOPICS = {"/tf_static": TF, "/tf": TF, "/odom": ODOMETRY, "/ground_truth": ODOMETRY, "/scan": SCAN, "/landmarks": CLOUD}
_TICKS_PER_SCAN = 4
_RADIUS = 0.12
_SLIP_SECONDS = 3.0
_KIDNAP_DISTANCE = 5.0


@dataclass(frozen=True)
class SimulationParameters(Parameters):
    """The world and the robot."""

    world: str = parameter(
        "office", "`office`, `room`, `corridor`, `aisles`, `yard`, or a map's YAML file.", live=False
    )
    start_pose: tuple[float, ...] = parameter((), "x, y and yaw; if empty, the world's.", lengths=(0, 3), live=False)
    tour_speed: float = parameter(
        0.4, "Metres a second on the tour; at 0 the robot waits for `cmd_vel`.", at_least=0, at_most=2
    )
    odometry_noise: float = parameter(0.02, "Random drift, in metres or radians after one metre or radian.", at_least=0)
    odometry_bias: float = parameter(
        0.02, "Share by which odometry overstates every distance and turn.", at_least=-0.5, at_most=1
    )
    people: int = parameter(
        0,
        "People who mill about the robot; in `drive` and `explore`, who walk about.",
        at_least=0,
        at_most=100,
        live=False,
    )
    kidnap_time: float = parameter(0.0, "Second at which the robot is carried elsewhere; 0 for never.", at_least=0)
    slip_time: float = parameter(0.0, "Second at which the wheels spin for three seconds; 0 for never.", at_least=0)
    extra_sensors: str = parameter("", f"Any of {', '.join(DEVICES)}, with commas between.", several=True, live=False)
    building: BuildingParameters = BuildingParameters()
    sensors: SensorParameters = SensorParameters()
    devices: tuple[Parameters, ...] = tuple(device.parameters for device in DEVICES.values())

    def _check(self) -> None:
        devices_named(self.extra_sensors)


class Simulator:
    """Steps the robot by one TICK at a time.

    Attributes:
        pose: The truth, in the frame of the world that it is in.
        building: The floors, if there are several.
        odom: What the wheels make of it.
        stamp: The time in nanoseconds.
        topics: The type of each.
        walkers: If there are any, they take the place of the people who keep around the robot.
    """

    def __init__(
        self, parameters: SimulationParameters, rng: np.random.Generator, start: int, world: World | None = None
    ) -> None:
        self.parameters, self._rng, self.stamp = parameters, rng, start
        self.world = world or load_world(parameters.world)
        self.building = Building(self.world, parameters.building) if parameters.building.upper_floors else None
        self.world = self.building.storeys[0].world if self.building else self.world
        self.pose = Pose.of(parameters.start_pose) if parameters.start_pose else self.world.start
        self.world.grid.check_contains(self.pose)
        self.odom, self._ticks = Pose(), 0
        self._kept: dict[str, object] = {}
        self._devices = [  # each draws from a stream of its own, so that the drive is the same with or without it
            (name, device, np.random.Generator(rng.bit_generator.jumped(zlib.crc32(name.encode()))))  # type: ignore[attr-defined]
            for name, device in devices_named(parameters.extra_sensors).items()
        ]
        self.topics = TOPICS | {topic: kind for _, device, _ in self._devices for topic, kind in device.topics.items()}
        for topic in {topic for _, device, _ in self._devices for topic in device.replaces}:
            del self.topics[topic]
        self._enter(self.world)
        self._tour = Tour(self._field, self.pose, rng)
        self._people = rng.uniform(0, math.tau, (parameters.people, 2))  # each one's bearing, and phase of distance
        self.walkers: Walkers | None = None

    @property
    def seconds(self) -> float:
        return self._ticks * TICK

    def rearrange(self, truth: OccupancyGrid) -> None:
        """Let the sensors see another world from now on."""
        self.world, self._seen = replace(self.world, truth=truth), DistanceField(truth, 0.5)

    def let_people_walk(self, places: Array, radius: float, rng: np.random.Generator) -> None:
        """Between positions (N, 2), and around a robot of this radius."""
        if self.parameters.people:
            self.walkers = Walkers(self.parameters.people, places, self._seen, self.pose, radius, rng)

    def mount(self) -> Record:
        """The static transforms, to be sent once."""
        transforms = [plain.transform(self.stamp, BASE, sensors.FRAME, sensors.MOUNT)]
        for _, device, _ in self._devices:
            transforms += [plain.transform(self.stamp, BASE, *mount) for mount in device.mounts.items()]
        return Record("/tf_static", self.stamp, plain.TFMessage(transforms))

    def step(self, command: tuple[float, float] | None = None) -> list[Record]:
        """Drive at a speed and turn rate, or by default along the tour, and return the messages of this tick."""
        p = self.parameters
        if command is None:  # the first messages show the robot where it starts
            touring = p.tour_speed and self._ticks and not (self.building and self.building.holds(self.pose))
            command = self._tour.command(self.pose, p.tour_speed) if touring else (0.0, 0.0)
        self._ticks += 1
        self.stamp += round(TICK * NANOSECONDS)
        driven, measured = self._drive(*command)
        if self.building:
            self._ride(self.building, moving=driven.length > 0)
        if self.walkers:
            self.walkers.walk(TICK, self.pose)
        if p.kidnap_time and self._ticks == math.ceil(p.kidnap_time / TICK):
            self._kidnap()
        stamp, velocity = self.stamp, Pose(*(value / TICK for value in measured))
        messages: dict[str, object] = {
            "/tf": plain.TFMessage([plain.transform(stamp, "odom", BASE, self.odom)]),
            "/odom": plain.odometry(stamp, "odom", BASE, self.odom, velocity),
            "/ground_truth": plain.odometry(stamp, "map", BASE, self.pose),
        }
        if self._ticks % _TICKS_PER_SCAN == 1:
            self._people += self._rng.normal(0, 0.1, self._people.shape)
            messages["/scan"] = sensors.sweep(self._seen, self.pose, self._crowd(), stamp, p.sensors, self._rng)
            messages["/landmarks"] = sensors.sight(
                self._field, self.pose, self.world.landmarks, stamp, p.sensors, self._rng, self.world.first_id
            )
        for name, device, rng in self._devices:
            if (self._ticks - 1) % device.every == 0:
                rates = Pose(*(value / TICK for value in driven))
                scene = Scene(stamp, self.pose, rates, self.world, self._seen, self._crowd(), p.sensors, self._kept)
                messages |= device.sense(scene, p.devices[list(DEVICES).index(name)], rng)
        return [Record(topic, stamp, message) for topic, message in messages.items() if topic in self.topics]

    def step_and_scan(self, command: tuple[float, float]) -> Scan | None:
        """As `step`, for a loop that needs no messages. Returns the scan, if this tick has one."""
        for sweep in (record.message for record in self.step(command) if record.topic == "/scan"):
            angles = sweep.angle_increment * np.arange(len(sweep.ranges))
            return make_scan(self.stamp / NANOSECONDS, self.odom, angles, sweep.ranges, sweep.range_max, sensors.MOUNT)
        return None

    def run(self, seconds: float) -> Iterator[Record]:
        """All messages of a tour."""
        yield self.mount()
        while self.seconds < seconds:
            yield from self.step()

    def _drive(self, speed: float, turn_rate: float) -> tuple[Pose, Pose]:
        """Move unless a wall is in the way. Returns the true step, and the one that odometry reports."""
        p, metres, radians = self.parameters, speed * TICK, turn_rate * TICK
        here, ahead = self._field.clearance([self.pose[:2], self.pose.compose(Pose(metres))[:2]])
        if ahead < min(here, _RADIUS):
            metres = 0.0
        driven = Pose() if p.slip_time and 0 <= self.seconds - p.slip_time < _SLIP_SECONDS else _arc(metres, radians)
        self.pose = self.pose.compose(driven)
        spreads = p.odometry_noise * np.sqrt([abs(metres), abs(metres) + abs(radians)])
        measured = _arc(*self._rng.normal((1 + p.odometry_bias) * np.array([metres, radians]), spreads).tolist())
        self.odom = self.odom.compose(measured)
        return driven, measured

    def _enter(self, world: World) -> None:
        self.world, self._field = world, (sensors.SolidCells if world.solid else DistanceField)(world.grid)
        self._seen = DistanceField(world.truth, 0.5) if world.truth else self._field

    def _ride(self, building: Building, *, moving: bool) -> None:
        level, interval = building.level, self.parameters.building.lift_interval
        world, self.pose = building.step(self.pose, self.seconds, moving=moving)
        if world is not self.world:
            self._enter(world)
        if building.level != level:
            self._tour = Tour(self._field, self.pose, self._rng)
        self._tour.head_for(building.cabin if building.is_due(self.seconds, interval) else None)

    def _kidnap(self) -> None:
        distances = np.hypot(*(self._tour.places - self.pose[:2]).T)
        far = self._tour.places[distances >= min(_KIDNAP_DISTANCE, distances.max())]
        self.pose = Pose.of([*self._rng.choice(far), self._rng.uniform(-math.pi, math.pi)])
        self._tour.replan()

    def _crowd(self) -> Array:
        if self.walkers:
            return self.walkers.positions
        bearings, distances = self._people[:, 0], 1.1 + 0.5 * np.sin(self._people[:, 1])
        return np.asarray(np.column_stack([np.cos(bearings), np.sin(bearings)]) * distances[:, None] + self.pose[:2])


def _arc(metres: float, radians: float) -> Pose:
    return Pose(metres * math.cos(radians / 2), metres * math.sin(radians / 2), radians)
