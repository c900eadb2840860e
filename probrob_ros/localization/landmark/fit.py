"""How far some sightings speak for a pose, going by which of them passed the gate."""

import math

from probrob_ros.core.arrays import Array
from probrob_ros.core.measurements import NO_ID
from probrob_ros.core.tally import Tally
from probrob_ros.recovery.judge import Evidence

BY_CHANCE = 0.2  # that a sighting fits a wrong pose; one landmark fits any pose that is turned about it
_FAILS = 0.05  # chance that one fails although the pose is right, since its id may be misread
_FAILS_AGAIN = 0.3  # the same, if its landmark failed last time too, since that may be half hidden or moved
_MOST_SHARE = 0.7  # of the sightings that are taken to be strangers as a rule; with more, a fit would prove nothing
_REMEMBERED = 500.0  # sightings from which that share is learnt


def count_gated(tally: Tally, accepted: int, refused: int) -> None:
    """Note how many sightings passed the gate, and how many did not."""
    tally.used["sighting"] += accepted
    tally.drop("sighting", "failed the gate", "a few are normal", refused)


class UsualShare:
    """The share of the sightings, or landmarks, that have no partner although the pose is right."""

    def __init__(self) -> None:
        self._share, self._samples = _FAILS, 1 / _FAILS

    def log_ratio(self, paired: int, unpaired: int, by_chance: float = BY_CHANCE) -> float:
        """For the pose, from some that have a partner and some that have none."""
        return paired * math.log((1 - self._share) / by_chance) + unpaired * math.log(self._share / (1 - by_chance))

    def learn(self, paired: int, unpaired: int) -> None:
        self._samples = min(self._samples + paired + unpaired, _REMEMBERED)
        share = self._share + (unpaired - (paired + unpaired) * self._share) / self._samples
        self._share = min(max(share, _FAILS / 2), _MOST_SHARE)


class SightingFit:
    """Sightings of one landmark tend to fail together, so its first failure says more than those that follow."""

    def __init__(self) -> None:
        self._failing, self._clutter = set[int](), UsualShare()

    def evidence(self, ids: Array, fitting: Array, long: Array | None = None) -> Evidence:
        """From the ids (N,) of sightings of mapped landmarks, and which (N,) fit.

        Of ranges, also which (N,) are too long. That says little, since a reflection makes a range long.
        """
        log_ratio, failed, nameless = 0.0, [], [0, 0]
        for row, (number, fits) in enumerate(zip(ids.tolist(), fitting.tolist(), strict=True)):
            if number == NO_ID:
                nameless[not fits] += 1
            elif fits:
                log_ratio += math.log((1 - _FAILS) / BY_CHANCE)
                self._failing.discard(number)
            else:
                expected = number in self._failing or (long is not None and long[row])
                log_ratio += math.log((_FAILS_AGAIN if expected else _FAILS) / (1 - BY_CHANCE))
                failed.append(number)
        log_ratio += self._clutter.log_ratio(*nameless)
        self._failing.update(failed)
        if nameless[0]:
            self._clutter.learn(*nameless)
        which = f" of landmarks {', '.join(map(str, sorted(failed)[:5]))}" if failed else ""
        return Evidence(log_ratio, doubt=f"the sightings{which} do not fit the pose")
