"""Sizes past which input is refused before anything is allocated. All are far above real use."""

from probrob_ros.core.errors import InputError

MOST_CELLS = 100_000_000
MOST_BEAMS = 100_000
MOST_POINTS = 20_000_000  # in a cloud
MOST_PARTICLES = 1_000_000
MOST_LANDMARKS = 1_000_000  # in a file; SLAM has `max_landmarks`
MOST_SIGHTINGS = 1000  # in a message
MOST_TRANSMITTERS = 4096  # in a message, and in a radio map
MOST_RADIO_READINGS = 2_000_000  # in a radio map: 50 transmitters heard at every half metre of 20 km
LONGEST_TRANSMITTER_NAME = 100
WEAKEST, STRONGEST = -127.0, 0.0  # dBm; drivers give these themselves for "no reading"
FARTHEST = 1e7  # metres from the origin: room for UTM coordinates


def check_map_size(width: float, height: float) -> None:
    """Refuse a grid that is empty or too large."""
    if not (width >= 1 and height >= 1 and width * height <= MOST_CELLS):
        raise InputError(
            f"a map of {width:.0f}×{height:.0f} cells is empty or over the limit of {MOST_CELLS:,} cells; "
            "crop it or use a coarser resolution"
        )
