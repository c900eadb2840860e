"""Making a radio map: fingerprints are gathered along the way, and placed once the path is known."""

import math
import sys
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.limits import MOST_RADIO_READINGS, MOST_TRANSMITTERS
from probrob_ros.core.measurements import Fingerprint
from probrob_ros.core.se2 import Pose, compose, wrap
from probrob_ros.maps.radio import READING, RadioMap
from probrob_ros.maps.radio_field import CELL, Propagation, Samples, cells_of, learn_propagation, without_wild
from probrob_ros.models.radio.stretches import Averager

_FEWEST_PLACES = 4  # at which a transmitter must be heard to be mapped; a passing phone is heard at fewer
_LEARNED_FROM = (8, 120)  # transmitters, and places of each, from which the propagation is learned
_USUAL = Propagation(6.0, 10.0, 5.0)  # metres, dB, dB: by which wild readings are told until it has been learned
_LONGEST_GAP = (5.0, 2.0)  # seconds and metres between two poses of a path, across which a stretch is still placed


class _Entry(NamedTuple):
    """A stretch, packed. `antenna` is in the frame of the base, and `values` (N, 2) are dBm and weights."""

    time: float
    position: tuple[float, float]
    antenna: tuple[float, float]
    names: tuple[str, ...]
    values: Array


class RadioSurvey:
    """The fingerprints of one drive. Past the limit of a radio map's size, every other stretch is let go.

    Args:
        earlier: Maps in the same frames, whose readings are kept, by the floor's name. The first floor's is empty.
    """

    def __init__(self, earlier: Mapping[str, RadioMap] | None = None) -> None:
        self.earlier, self._averager = earlier or {}, Averager()
        self._entries, self._readings = list[_Entry](), 0

    def __bool__(self) -> bool:
        return bool(self._entries or self.earlier)

    def add(self, fingerprint: Fingerprint) -> None:
        if not (new := self._averager.add(fingerprint)):
            return
        entries = self._entries
        if len(entries) > 1 and all(math.dist(each.position, new.position) < CELL / 2 for each in entries[-2:]):
            self._readings -= len(entries.pop().names)  # a robot that stands hears nothing new
        names, values = tuple(map(sys.intern, new.heard)), np.array([*new.heard.values()], np.float32)
        entries.append(_Entry(new.time, new.position, fingerprint.antenna, names, values))
        self._readings += len(names)
        if self._readings > MOST_RADIO_READINGS:
            self._entries = entries[::2]
            self._readings = sum(len(entry.names) for entry in self._entries)

    def frozen(self) -> "RadioSurvey":
        """A copy for another thread."""
        other = RadioSurvey(self.earlier)
        other._entries = self._entries.copy()
        return other

    def radio_map(self, track: Array | None = None, floor: str = "") -> RadioMap | None:
        """The map, if enough was heard.

        Args:
            track: The path (N, 4). What was heard off it is left out. By default the odometry is the true pose.
            floor: Which of the earlier maps it goes on with.
        """
        entries, earlier = self._entries, self.earlier.get(floor)
        if not entries:
            return earlier
        positions = np.array([each.position for each in entries]) if track is None else _along(track, entries)
        rows: dict[str, list[tuple[float, ...]]] = {}
        for (x, y), entry in zip(positions.tolist(), entries, strict=True):
            for name, values in zip(entry.names, entry.values.tolist(), strict=True) if math.isfinite(x) else ():
                rows.setdefault(name, []).append((x, y, *values))
        tables = {name: np.array(own) for name, own in rows.items()}
        new = [(name, Samples(table[:, :2], *table[:, 2:].T)) for name, table in tables.items()]
        return _learn([*_samples_of([earlier] if earlier else []), *new])


def joined_radio_maps(maps: Sequence[RadioMap]) -> RadioMap | None:
    """One of all that are in the same frame."""
    return _learn(_samples_of(maps))


def _samples_of(maps: Sequence[RadioMap]) -> list[tuple[str, Samples]]:
    return [(name, radio.samples(name)) for radio in maps for name in radio.names]


def _learn(named: Sequence[tuple[str, Samples]]) -> RadioMap | None:
    """The map of the transmitters that were heard at enough places, and of as many as fit, the most heard first."""
    parts: dict[str, list[Samples]] = {}
    for name, samples in named:
        parts.setdefault(name, []).append(samples)
    heard = {name: Samples.of(own).in_cells(CELL) for name, own in parts.items()}
    names = sorted(heard, key=lambda name: (-len(heard[name].weights), name))[:MOST_TRANSMITTERS]
    counts = np.array([len(heard[name].weights) for name in names], int)
    names = names[: ((counts >= _FEWEST_PLACES) & (counts.cumsum() <= MOST_RADIO_READINGS)).sum()]
    if not names:
        return None
    every = Samples.of([heard[name] for name in names])
    readings = np.empty(len(every.weights), READING)
    readings["transmitter"] = np.repeat(range(len(names)), counts[: len(names)])
    readings["place"] = cells_of(every.positions, CELL)
    readings["strength"], readings["weight"] = every.strengths, every.weights
    examples = [without_wild(_middle_of(heard[name]), _USUAL) for name in names[: _LEARNED_FROM[0]]]
    return RadioMap(names, every.in_cells(CELL).positions, readings, learn_propagation(examples))


def _middle_of(samples: Samples) -> Samples:
    distances = np.hypot(*(samples.positions - np.median(samples.positions, axis=0)).T)
    return samples.take(distances.argsort()[: _LEARNED_FROM[1]])


def _along(track: Array, entries: list[_Entry]) -> Array:
    """The antenna's positions (N, 2) on a path; NaN where that has a gap."""
    if len(track) < 2:
        return np.full((len(entries), 2), np.nan)
    times, track = np.array([each.time for each in entries]), track[track[:, 0].argsort(kind="stable")]
    after = np.searchsorted(track[:, 0], times).clip(1, len(track) - 1)
    start, change = track[after - 1], track[after] - track[after - 1]
    change[:, 3] = wrap(change[:, 3])
    shares = (times - start[:, 0]) / np.maximum(change[:, 0], 1e-9)
    antennas = np.array([Pose(*each.antenna) for each in entries])
    positions: Array = compose((start + shares[:, None] * change)[:, 1:], antennas)[:, :2]
    gaps = (change[:, 0] > _LONGEST_GAP[0]) | (np.hypot(*change[:, 1:3].T) > _LONGEST_GAP[1])
    positions[gaps | (shares < 0) | (shares > 1)] = np.nan
    return positions
