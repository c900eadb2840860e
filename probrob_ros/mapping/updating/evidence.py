"""What the views so far say of each cell. Scores count views, and are bounded so that the past is outweighed."""

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.mapping.updating.view import Verdicts, View
from probrob_ros.mapping.updating.window import Window, reframed

_SUPPORT_FOR_A_HIT = 3  # empty views that one hit makes up for; beams miss a chair's leg that often
_MOST_SUPPORT = 12  # either way. At the lower bound a mapped wall is refuted, and no passer-by brings it back.
_GONE = -2  # support at which a mapped wall is taken out, until a beam ends there again; one view may be chance
_PRESENCE_FOR_EMPTY = -2  # against 1 for a hit, so that a place which people merely pass often does not gain
_MOST_PRESENCE = 8  # either way. At the lower bound the place was surely vacant.
_PRESENT = 3  # presence at which something stands there
_HIT_MEMORY = 0.98  # share of a cell's hits that it keeps at each view; it remembers about fifty
_SPARE_CELLS = 128  # added all round when the evidence must grow, so that growing is rare


class Evidence:
    """Arrays over a window.

    Attributes:
        window: Of the arrays.
        support: For a wall that is on the map, which gets the benefit of the doubt.
        rough_support: The same from the views' rough verdicts.
        refuted: Whether the support has been at its lower bound.
        presence: For something new, which does not get that benefit.
        was_vacant: Whether the presence has been at its lower bound, so that what is there came during this run.
        hits: The recent beams that ended in this very cell.
        since: The seconds at which what is there was first seen.
        age: The seconds from then until it was last seen.
    """

    def __init__(self, window: Window) -> None:
        self.window = window
        self.support, self.rough_support, self.presence = (np.zeros(window.shape, np.int8) for _ in range(3))
        self.refuted, self.was_vacant = (np.zeros(window.shape, bool) for _ in range(2))
        self.hits, self.since, self.age = (np.zeros(window.shape, np.float32) for _ in range(3))

    def over(self, window: Window) -> "Evidence":
        """A copy, cut or filled to span another window."""
        other = Evidence(window)
        for name in vars(self).keys() - {"window"}:
            setattr(other, name, reframed(getattr(self, name), self.window, window))
        return other

    def covering(self, window: Window) -> "Evidence":
        """This evidence, or a larger copy if it does not span the window."""
        holds = self.window.union(window) == self.window
        return self if holds else self.over(self.window.union(window.widened(_SPARE_CELLS)))

    def add(self, view: View, seconds: float) -> None:
        """Enter a view whose window it spans."""
        at, (hit, empty) = view.window.within(self.window), view.sure
        support, presence, since, hits = self.support[at], self.presence[at], self.since[at], self.hits[at]
        _vote(support, view.sure)
        _vote(self.rough_support[at], view.rough)
        self.refuted[at] |= support == -_MOST_SUPPORT

        presence += empty * np.int8(_PRESENCE_FOR_EMPTY)
        np.maximum(presence, -_MOST_PRESENCE, out=presence)
        self.was_vacant[at] |= presence == -_MOST_PRESENCE
        cells = np.divmod(np.flatnonzero(hit), hit.shape[1])
        before = np.maximum(presence[cells], 0)
        presence[cells] = np.minimum(before + 1, _MOST_PRESENCE)
        since[cells] = np.where(before, since[cells], seconds)
        hits[cells] = np.where(before, _HIT_MEMORY * hits[cells], 0) + view.ends[cells]
        self.age[at][cells] = seconds - since[cells]

    def uphold(self, window: Window, walls: Array) -> None:
        """Forget what has spoken against some walls, given as a mask over a window that it spans."""
        at, cells = window.within(self.window), np.divmod(np.flatnonzero(walls), walls.shape[1])
        for support in (self.support[at], self.rough_support[at]):
            support[cells] = np.maximum(support[cells], 0)
        self.refuted[at][cells] = False

    @property
    def gone(self) -> Array:
        """Where a wall on the map would be there no more."""
        return np.asarray((self.support <= _GONE) | self.refuted)

    @property
    def roughly_gone(self) -> Array:
        """The same by beams that passed from afar or at the edge of a shadow, unless sure ones say otherwise."""
        return np.asarray((self.rough_support <= _GONE) & (self.support <= 0))

    @property
    def present(self) -> Array:
        """Where something has stood, within the tolerance, for several views."""
        return np.asarray(self.presence >= _PRESENT)


def _vote(support: Array, verdicts: Verdicts) -> None:
    support += verdicts.hit * np.int8(_SUPPORT_FOR_A_HIT) - verdicts.empty
    np.clip(support, -_MOST_SUPPORT, _MOST_SUPPORT, out=support)
