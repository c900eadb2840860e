"""What Linux's `iw dev INTERFACE scan` prints."""

import re
from collections.abc import Iterable
from itertools import groupby
from typing import NamedTuple

_NETWORK = re.compile(r"^BSS ((?:[0-9a-f]{2}:){5}[0-9a-f]{2})", re.MULTILINE | re.IGNORECASE)
_STRENGTH = re.compile(r"^[ \t]+signal: (-\d+(?:\.\d+)?) dBm", re.MULTILINE)
_AGE = re.compile(r"^[ \t]+last seen: (\d+) ms ago", re.MULTILINE)
_TOGETHER = 0.5  # seconds; a scan goes through the channels for several, in which the robot drives on


class Heard(NamedTuple):
    """An access point's address, its strength in dBm, and how many seconds ago that was measured."""

    address: str
    strength: float
    age: float


def parse_scan(text: str) -> list[Heard]:
    """The access points whose strength is given in dBm. The networks' names are not read."""
    _, *parts = _NETWORK.split(text)
    heard = []
    for address, lines in zip(parts[::2], parts[1::2], strict=True):
        if strength := _STRENGTH.search(lines):
            age = _AGE.search(lines)
            heard.append(Heard(address.lower(), float(strength[1]), float(age[1]) / 1000 if age else 0.0))
    return heard


def by_moment(heard: Iterable[Heard], oldest: float) -> list[tuple[float, dict[str, float]]]:
    """Those heard in the last `oldest` seconds, in groups from the earliest on: the mean age, and each strength.

    Linux keeps an access point in the list, with its old strength, for half a minute after it was last heard.
    """
    fresh = sorted((each for each in heard if each.age < oldest), key=lambda each: -each.age)
    groups = (list(group) for _, group in groupby(fresh, lambda each: each.age // _TOGETHER))
    return [(sum(e.age for e in group) / len(group), {e.address: e.strength for e in group}) for group in groups]
