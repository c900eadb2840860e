"""What `doctor` finds of Wi-Fi or Bluetooth strengths, and of how they fit a radio map."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice, pairwise

import numpy as np

from probrob_ros.core.errors import InputError
from probrob_ros.core.estimate import Status
from probrob_ros.core.measurements import Fingerprint
from probrob_ros.core.tally import Tally
from probrob_ros.formats.bags.recording import Recording
from probrob_ros.formats.bags.replay import recorded_topics, replay
from probrob_ros.ingest.health.findings import Finding
from probrob_ros.ingest.pipeline import Ingest, IngestParameters
from probrob_ros.ingest.sensors import signals
from probrob_ros.localization.radio import RadioMcl
from probrob_ros.maps.radio import RadioMap

_MOST_TRIED = 5000  # messages
_FEWEST = 3  # transmitters; with fewer, the receiver's offset hides the place
_DRIVEN = 5.0  # metres, after which a drive should have been found, and should have changed what is heard
_MOVED = 10.0  # dB, root mean square, by which a transmitter that has moved differs from the map


def fingerprints_in(recording: Recording, parameters: IngestParameters) -> list[Fingerprint]:
    """The first ones, if it has any. What is wrong with their messages is for the check of all streams to tell."""
    with suppress(InputError):
        if recorded_topics(recording.topics, signals.INPUT, parameters):
            items = replay(recording, Ingest(parameters, Tally()), ["signals"])
            return [item for item in islice(items, _MOST_TRIED) if isinstance(item, Fingerprint)]
    return []


def check_signals(heard: Sequence[Fingerprint]) -> Iterator[Finding]:
    """Whether enough is heard, and whether it is new."""
    names = {name for each in heard for name in each.strengths}
    steps = [(a.odom.step_to(b.odom).length, a.strengths == b.strengths) for a, b in pairwise(heard)]
    metres, repeated = sum(length for length, _ in steps), sum(length for length, same in steps if same)
    figures = f"{len(names):,} transmitters in {len(heard):,} messages over {metres:.0f} m"
    if len(names) < _FEWEST:
        yield Finding("few_transmitters", f"The signals have only {figures}; it takes {_FEWEST} to tell the place")
    elif metres > _DRIVEN and repeated > metres / 2:
        remedy = "publish each scan once, stamped with when it was measured"
        yield Finding(
            "signals_repeated", f"The signals repeat an old scan for {repeated / metres:.0%} of the way; {remedy}"
        )
    else:
        yield Finding("signals", f"The signals have {figures}", False)


def check_radio_map(heard: Sequence[Fingerprint], radio: RadioMap, rng: np.random.Generator) -> Iterator[Finding]:
    """Localize by the signals alone, and hold each transmitter against the map along that path."""
    if not (known := {name for each in heard for name in each.strengths if name in radio}):
        cause = "None of the transmitters heard is in the radio map" if heard else "There are no usable signals"
        remedy = "check that it is this place's map" if heard else "a radio map needs them on signals_topic"
        yield Finding("radio_map_mismatch", f"{cause}; {remedy}")
        return
    mcl, errors, tracked = RadioMcl(radio, rng=rng), defaultdict[str, list[float]](list), []
    for each in heard:
        if (estimate := mcl.update(each)) and estimate.status is Status.TRACKING:
            tracked.append(estimate.figures.get("receiver_offset", 0.0))
            x, y = estimate.pose.transform(np.array([each.antenna])).T
            for name in known & each.strengths.keys():
                errors[name].append(each.strengths[name] - radio.field(name).at(x, y)[0].item())
    metres = sum(a.odom.step_to(b.odom).length for a, b in pairwise(heard))
    figures = (
        f"{len(known)} of its transmitters were heard, and {len(tracked) / len(heard):.0%} of the messages tracked"
    )
    if len(tracked) < len(heard) / 2:
        far = metres > 2 * _DRIVEN
        remedy = "check that it is this place's, and that its survey came here" if far else "drive farther to be sure"
        yield Finding("radio_map_mismatch", f"The signals do not settle in the radio map: {figures}; {remedy}", far)
        return
    offset = float(np.median(tracked))
    yield Finding(
        "radio_map_fits", f"The signals fit the radio map: {figures}. This receiver reads {round(offset):+d} dB", False
    )
    excess = {name: np.mean((np.array(own) - offset) ** 2) - radio.propagation.noise**2 for name, own in errors.items()}
    if moved := sorted(name for name in errors if excess[name] > _MOVED**2 and len(errors[name]) > len(tracked) / 10):
        yield Finding("transmitters_moved", f"These seem to have moved since the survey: {', '.join(moved)}", False)
