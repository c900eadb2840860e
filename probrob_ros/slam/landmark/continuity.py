"""Whether the view goes on from one message to the next, as it must unless the robot was carried."""

import math

_CHANCE = (0.2, 0.02)  # that a sighting from somewhere else fits a given landmark: without an id, and with one
_BROKEN = math.log(1e4)  # odds at which the view counts as broken; more than a lone tag that gives way to another
_SHARES = (0.02, 0.1, 0.7)  # of the landmarks that come or go between two messages: the least, at first, and the most
_SAMPLES = (20.0, 500.0)  # landmarks: the weight of that first guess, and how many are remembered


class _RunningShare:
    def __init__(self) -> None:
        self.value, self._samples = _SHARES[1], _SAMPLES[0]

    def add(self, some: int, of: int) -> None:
        self._samples = min(self._samples + of, _SAMPLES[1])
        self.value = min(max(self.value + (some - of * self.value) / self._samples, _SHARES[0]), _SHARES[2])


class Continuity:
    """Landmarks leave the view and enter it a few at a time, at rates that this learns.

    A carried robot loses all that it saw and meets only strangers. Either alone is ordinary, as when someone steps in
    front of the sensor or a door opens, so it takes both.

    Attributes:
        broken: Whether the view has broken, and not come back since.
    """

    def __init__(self) -> None:
        self._vanishing, self._appearing = _RunningShare(), _RunningShare()
        self.broken = False

    def log_odds(self, kept: int, vanished: int, known: int, strangers: int, *, named: bool) -> float:
        """For having been carried. An ordinary message is learnt from.

        Args:
            kept: Landmarks of the message before that should be in view, and are seen.
            vanished: Those that should be, and are not.
            known: Sightings that fit a landmark.
            strangers: Those that do not.
            named: Whether the sightings have ids.
        """
        chance, parts = _CHANCE[named], ((self._vanishing, kept, vanished), (self._appearing, known, strangers))
        lost, met = (
            same * math.log(chance / (1 - rate.value)) + changed * math.log((1 - chance) / rate.value)
            for rate, same, changed in parts
        )
        odds = lost + met if min(lost, met) > 0 else min(lost, met)
        self.broken = odds > _BROKEN or (self.broken and met > 0)
        if kept and not self.broken:  # with no view to go on from, as in a new map, all are strangers
            for rate, same, changed in parts:
                rate.add(changed, same + changed)
        return odds
