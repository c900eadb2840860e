"""The lifecycle that all nodes share. A node makes its parts in `set_up`; the base undoes that at clean-up."""

import logging
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any, Generic, TypeVar

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from probrob_ros.catalog.common import NodeSettings
from probrob_ros.core.errors import InputError, one_line
from probrob_ros.core.tally import Tally
from probrob_ros.nodes.runtime.bond import Bond
from probrob_ros.nodes.runtime.messages import message_type
from probrob_ros.nodes.runtime.overrides import Overrides
from probrob_ros.nodes.runtime.rclpy_private import given_parameters, guard_transitions, poll_the_clock

log = logging.getLogger(__name__)

S = TypeVar("S", bound=NodeSettings)
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
STATIC_TF = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
RELIABLE = QoSProfile(depth=10)


def queue_depth(*, skippable: bool) -> int:
    """For a sensor's messages. A backlog of scans is better dropped; one of sparse sightings is not."""
    return 10 if skippable else 100


def best_effort(depth: int) -> Any:
    """The QoS that matches any publisher."""
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)


class Hooks:
    """What the lifecycle tells a node, and each of its parts before it."""

    def start(self) -> None:
        """The node has become active."""

    def stop(self) -> None:
        """The node is no longer active."""

    def apply(self, settings: Any) -> None:
        """Parameters are changing while the node is configured. Raise InputError to refuse them."""

    def tick(self) -> None:
        """A second has passed while the node is active."""


class Part(Hooks):
    """Something that a node has, from set-up to clean-up."""

    def __init__(self, node: "ManagedNode[Any]") -> None:
        self.node = node
        node.parts.append(self)

    def missing(self) -> str:
        """What it is waiting for, if anything."""
        return ""


class ManagedNode(LifecycleNode, Hooks, Generic[S]):  # type: ignore[misc]
    """A lifecycle node with validated settings, whose callbacks cannot kill it.

    Attributes:
        settings: The parameters, valid once configured.
        tally: What was used and dropped since then.
        active: Whether the node may publish.
        parts: In the order made.
        program: Its name in the catalog, whatever it has been renamed to.
        kept: What parts want to survive a clean-up.
    """

    def __init__(self, name: str, defaults: S, overrides: Overrides) -> None:
        super().__init__(name)
        self.settings, self.tally, self.active = defaults, Tally(), False
        self.program, self.parts, self.kept = name, list[Part](), dict[str, Any]()
        self._defaults, self._overrides, self._failure = defaults.values(), overrides, ""
        self._undo: ExitStack | None = None
        self._bond: Bond | None = None
        self._bond_out: Any = None
        self._specs = defaults.specs()
        for key, value in defaults.values().items():
            spec = self._specs[key]  # dynamic typing lets an integer pass for a float
            descriptor = ParameterDescriptor(
                description=spec.doc, additional_constraints=spec.allowed, dynamic_typing=True
            )
            self.declare_parameter(key, list(value) if isinstance(value, tuple) else value, descriptor)
        self.add_on_set_parameters_callback(self._on_set_parameters)
        guard_transitions(self)
        self._poll_the_clock = poll_the_clock(self)

    def set_up(self) -> None:
        """Create parts, topics, services and state. Raise InputError to fail the transition."""

    # What it builds with

    def on_clean_up(self, undo: Callable[..., object], *arguments: object) -> None:
        assert self._undo is not None
        self._undo.callback(undo, *arguments)

    def advertise(self, kind: Any, topic: str, qos: Any = RELIABLE) -> Any:
        publisher = self.create_publisher(kind, topic, qos)
        self.on_clean_up(self.destroy_publisher, publisher)
        return publisher

    def subscribe(
        self, kind: Any, topic: str, callback: Callable[[Any], object], qos: Any = RELIABLE, *, raw: bool = False
    ) -> Any:
        subscription = self.create_subscription(kind, topic, self.guarded(topic, callback), qos, raw=raw)
        self.on_clean_up(self.destroy_subscription, subscription)
        return subscription

    def unsubscribe(self, subscription: Any) -> None:
        self.destroy_subscription(subscription)

    def serve(self, kind: Any, name: str, callback: Callable[[Any, Any], object]) -> Any:
        """Offer a service whose callback fills in the response."""

        def respond(request: Any, response: Any) -> Any:
            self.guarded(name, callback)(request, response)
            return response

        service = self.create_service(kind, name, respond)
        self.on_clean_up(self.destroy_service, service)
        return service

    def every(self, seconds: float, callback: Callable[[], object]) -> None:
        """Call back while active, by the steady clock, which runs even if simulated time does not."""
        guarded = self.guarded("timer", lambda: self.active and callback())

        def tick() -> None:  # Kilted's EventsExecutor passes a TimerInfo to any callback that can take an argument
            guarded()

        timer = self.create_timer(seconds, tick, clock=Clock(clock_type=ClockType.STEADY_TIME))
        self.on_clean_up(self.destroy_timer, timer)

    def guarded(self, what: str, callback: Callable[..., object]) -> Callable[..., None]:
        """The callback, with its failures counted and logged instead of raised."""
        undo = self._undo

        def call(*arguments: object) -> None:
            try:
                if self._undo is undo:  # an event may have been queued before a clean-up
                    callback(*arguments)
            except InputError as error:
                self.tally.dropped[f"{what}: refused"] += 1
                self.get_logger().warning(f"Refused {what}: {error}", throttle_duration_sec=0.5)
            except Exception as error:
                self.tally.drop(what, f"internal {type(error).__name__}", f"{one_line(error)}; please report this")

        return call

    def missing(self) -> str:
        """What its parts are waiting for."""
        return "; ".join(filter(None, (part.missing() for part in reversed(self.parts))))

    @property
    def full_name(self) -> str:
        return f"{self.get_namespace().rstrip('/')}/{self.get_name()}"

    @property
    def now(self) -> int:
        """ROS time in nanoseconds."""
        self._poll_the_clock()
        return int(self.get_clock().now().nanoseconds)

    # The lifecycle

    def autostart(self) -> None:
        """Configure and activate, if the parameters say so, or else say what it is waiting for."""
        if not self.get_parameter("autostart_node").value:
            log.info(
                "Waiting for a lifecycle manager to configure and activate %s. "
                "Without one, start it with --ros-args -p autostart_node:=true",
                self.full_name,
            )
            return
        for transition in (self.trigger_configure, self.trigger_activate):
            if transition() != TransitionCallbackReturn.SUCCESS:
                raise InputError(self._failure)

    def close(self) -> None:
        """Finish whatever is open, in any state."""
        self._attempt("stop", self._deactivate)
        self._attempt("clean up", self._clean_up)

    def on_configure(self, _: object) -> Any:
        result = self._attempt("configure", self._configure)
        if result != TransitionCallbackReturn.SUCCESS:
            self._clean_up()
        return result

    def on_activate(self, _: object) -> Any:
        self.active = True
        result = self._attempt("activate", lambda: self._tell("start"))
        self.active = result == TransitionCallbackReturn.SUCCESS
        if self.active:
            log.info("Active")
        if self.active and self._bond_out:
            self._bond = Bond(self, self._bond_out, self.settings.bond_heartbeat_period)
        return result

    def on_deactivate(self, _: object) -> Any:
        return self._attempt("deactivate", self._deactivate)

    def on_cleanup(self, _: object) -> Any:
        return self._attempt("clean up", self._clean_up)

    def on_shutdown(self, _: object) -> Any:
        return self._attempt("shut down", self.close)

    def _configure(self) -> None:
        self.tally, self._undo = Tally(), ExitStack()
        for warning in self._overrides.audit(self.full_name, given_parameters(self), self._specs):
            self.tally.warn_once(warning, warning)
        self.settings = self.settings.with_values({key: self.get_parameter(key).value for key in self._specs})
        changed = [f"{key}={value}" for key, value in self.settings.values().items() if value != self._defaults[key]]
        log.info("Configuring with the defaults%s", " and " + ", ".join(changed) if changed else "")
        status = message_type("bond/msg/Status") if self.settings.bond_heartbeat_period else None
        self._bond_out = self.advertise(status, "bond") if status else None
        self.set_up()
        self.every(1.0, lambda: self._tell("tick"))

    def _tell(self, hook: str, *arguments: object) -> None:
        for listener in (*self.parts, self):
            getattr(listener, hook)(*arguments)

    def _deactivate(self) -> None:
        if self._bond:
            self._bond.end()
            self._bond = None
        if self.active:
            self.active = False
            self._tell("stop")

    def _clean_up(self) -> None:
        undo, self._undo = self._undo, None
        if undo:
            undo.close()
        self.parts.clear()

    def _attempt(self, verb: str, action: Callable[[], None]) -> Any:
        """Run a transition. rclpy would swallow its exception without a word."""
        try:
            action()
        except Exception as error:
            cause = one_line(error) if isinstance(error, InputError) else f"{type(error).__name__}: {one_line(error)}"
            self._failure = f"cannot {verb}: {cause}"
            log.error(self._failure)
            return TransitionCallbackReturn.FAILURE
        return TransitionCallbackReturn.SUCCESS

    def _on_set_parameters(self, parameters: Sequence[Any]) -> Any:
        values = {parameter.name: parameter.value for parameter in parameters if parameter.name in self._specs}
        try:
            values = {name: self._specs[name].check(name, value) for name, value in values.items()}
            if self._undo is not None and values:
                current = self.settings.values()
                if fixed := [name for name in values if not self._specs[name].live and values[name] != current[name]]:
                    raise InputError(f"{fixed[0]} cannot change while the node is configured; clean it up first")
                settings = self.settings.with_values(values)
                self._tell("apply", settings)
                self.settings = settings
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)
