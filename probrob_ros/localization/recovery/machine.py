"""How far the pose is trusted: the states, and what moves an estimator from one to another."""

from collections.abc import Mapping
from enum import Enum, auto
from typing import NamedTuple

from probrob_ros.core.estimate import Status


class State(Enum):
    """Where an estimator stands."""

    SEARCHING = auto()  # there is no pose, and no place fits
    VERIFYING = auto()  # there is a pose from an earlier run, which the next scan must bear out
    UNDECIDED = auto()  # there is no pose yet: several places fit, or one has still to prove itself
    TRACKING = auto()
    DOUBTING = auto()  # the fit is poor, as in a crowd, so the map is searched in the background
    UNCONFIRMED = auto()  # there is a pose, and nothing speaks for it or against it
    OFF_MAP = auto()  # the lidar sees too little of the map, so the pose goes on from scan to scan
    LOST = auto()
    RELOCATING = auto()  # a better place is known. The status says `lost` for one scan, so the jump is no surprise.


class Finding(Enum):
    """What the measurements, or a search with them, have shown."""

    CONFIRMED = auto()  # one place fits, and no other does
    POOR_FIT = auto()
    INCONCLUSIVE = auto()
    CONTRADICTED = auto()
    BETTER_PLACE = auto()
    UNCHARTED = auto()  # the map is blank where the beams end


class _Row(NamedTuple):
    status: Status
    has_fix: bool
    transitions: Mapping[Finding, State]


_S, _F = State, Finding
# fmt: off
TABLE = {
    _S.SEARCHING:   _Row(Status.SEARCHING, False, {_F.CONFIRMED: _S.TRACKING, _F.INCONCLUSIVE: _S.UNDECIDED,
                                                   _F.CONTRADICTED: _S.SEARCHING}),
    _S.VERIFYING:   _Row(Status.SEARCHING, False, {_F.CONFIRMED: _S.TRACKING, _F.CONTRADICTED: _S.SEARCHING}),
    _S.UNDECIDED:   _Row(Status.AMBIGUOUS, False, {_F.CONFIRMED: _S.TRACKING, _F.INCONCLUSIVE: _S.UNDECIDED,
                                                   _F.CONTRADICTED: _S.SEARCHING}),
    _S.TRACKING:    _Row(Status.TRACKING,  True,  {_F.POOR_FIT: _S.DOUBTING, _F.INCONCLUSIVE: _S.UNCONFIRMED,
                                                   _F.CONTRADICTED: _S.LOST, _F.UNCHARTED: _S.OFF_MAP}),
    _S.DOUBTING:    _Row(Status.TRACKING,  True,  {_F.CONFIRMED: _S.TRACKING, _F.INCONCLUSIVE: _S.UNCONFIRMED,
                                                   _F.CONTRADICTED: _S.LOST, _F.BETTER_PLACE: _S.RELOCATING,
                                                   _F.UNCHARTED: _S.OFF_MAP}),
    _S.UNCONFIRMED: _Row(Status.AMBIGUOUS, True,  {_F.CONFIRMED: _S.TRACKING, _F.INCONCLUSIVE: _S.UNCONFIRMED,
                                                   _F.CONTRADICTED: _S.LOST, _F.BETTER_PLACE: _S.RELOCATING,
                                                   _F.UNCHARTED: _S.OFF_MAP}),
    _S.OFF_MAP:     _Row(Status.AMBIGUOUS, True,  {_F.CONFIRMED: _S.TRACKING, _F.INCONCLUSIVE: _S.UNCONFIRMED,
                                                   _F.CONTRADICTED: _S.LOST, _F.UNCHARTED: _S.OFF_MAP}),
    _S.LOST:        _Row(Status.LOST,      True,  {_F.CONFIRMED: _S.TRACKING, _F.INCONCLUSIVE: _S.UNCONFIRMED,
                                                   _F.CONTRADICTED: _S.LOST, _F.BETTER_PLACE: _S.RELOCATING}),
    _S.RELOCATING:  _Row(Status.LOST,      True,  {_F.CONFIRMED: _S.TRACKING}),
}
# fmt: on
FITS = "the scans fit the map"


class Recovery:
    """One estimator's place in the table. It starts anew whenever a pose is given, remembered or given up.

    Attributes:
        state: The present one.
        reason: Why, in words.
        status: What users are told.
        has_fix: Whether a pose has been given or found.
    """

    def __init__(self, state: State = State.SEARCHING) -> None:
        self._enter(state, FITS if state is State.TRACKING else "searching the map")

    def take(self, finding: Finding, reason: str = FITS) -> None:
        """Follow the table. A finding that the state's row does not list changes nothing."""
        if state := TABLE[self.state].transitions.get(finding):
            self._enter(state, reason)

    def _enter(self, state: State, reason: str) -> None:
        self.state, self.reason, (self.status, self.has_fix, _) = state, reason, TABLE[state]
