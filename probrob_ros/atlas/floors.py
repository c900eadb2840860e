"""The atlas of a localizer: finished maps, one a floor, which are never joined."""

from collections.abc import Callable, Sequence

from probrob_ros.core.errors import InputError
from probrob_ros.core.estimate import HOME
from probrob_ros.core.se2 import Pose
from probrob_ros.maps.distance_field import DistanceField
from probrob_ros.recovery.cue import Cue, Cues, CueSource
from probrob_ros.recovery.matchers.relocalizer import Site


class Floors:
    """Named maps with what other sensors say of each, and which of them the robot is in.

    Args:
        names: The first is where the robot is taken to start.
        use: Gives the filter another map.

    Attributes:
        active: The name of the filter's map.
        told: Whether the user has named that floor, and the robot is yet to be found on it.
        fields: The maps by name, if there are several.
        cues: The latest of each sensor, by floor.
    """

    def __init__(self, names: Sequence[str] = (HOME,), use: Callable[[DistanceField], None] = lambda _: None) -> None:
        if len(set(names)) < len(names):
            raise InputError(f"the floors are named {', '.join(names)}; each needs a name of its own")
        self.active, self.several, self.told, self._use = names[0], len(names) > 1, False, use
        self.fields: dict[str, DistanceField] = {}
        self._sources = set[CueSource]()  # also those that have heard something since, but made no cue of it yet
        self.cues: dict[str, dict[CueSource, Cue]] = {name: {} for name in names}

    def check(self, name: str) -> str:
        """The name, if it is a floor's."""
        if name not in self.cues:
            raise InputError(f"there is no floor '{name}'; choose one of {', '.join(self.cues)}")
        return name

    def enter(self, name: str) -> None:
        if name != self.active:
            self.active = name
            self._use(self.fields[name])

    def forget_cues(self) -> None:
        """They were of another floor, though odometry takes them for fresh."""
        for cues in self.cues.values():
            self._sources.update(cues)
            cues.clear()
        for source in self._sources:
            source.forget()

    def sites(self, field: DistanceField, odom: Pose, leeway: float) -> dict[str, Site]:
        """Where to search, given the filter's map as it is now."""
        fields = ({} if self.told else self.fields) | {self.active: field}
        return {name: Site(each, Cues(self.cues[name].values(), odom), leeway) for name, each in fields.items()}
