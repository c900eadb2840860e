"""The part of a run's page that shows a radio map."""

import numpy as np

from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.maps.radio import RadioMap
from probrob_ros.report.layers import BLUE, GREEN, GREY, ORANGE, RED, Layer
from probrob_ros.report.page import Page

_LISTED = 20  # transmitters
_BANDS = (
    (-60.0, RED, "above −60 dBm"),
    (-70.0, ORANGE, "−60 to −70 dBm"),
    (-80.0, GREEN, "−70 to −80 dBm"),
    (-np.inf, BLUE, "below −80 dBm"),
)


def add_radio_section(page: Page, radio: RadioMap, grid: OccupancyGrid | None, floor: str = "") -> None:
    """Where the survey went, the strength of its most heard transmitter, and a table of those heard most."""
    length, spread, noise = radio.propagation
    page.heading(f"Radio map of {floor}" if floor else "Radio map")
    page.paragraph(
        f"The survey heard {len(radio.names):,} transmitters at {len(radio.places):,} places. A strength varies by "
        f"{spread:.1f} dB over some {length:g} m, and one reading has {noise:.1f} dB of noise. The dots show the "
        f"learned strength of {radio.names[0]}, and each number stands where a transmitter of the table is loudest."
    )
    rows, loudest = [], []
    for number, name in enumerate(radio.names[:_LISTED], 1):
        heard = radio.samples(name)
        means, variances = radio.field(name).at(*heard.positions.T)
        loudest.append(heard.positions[means.argmax()])
        deviation = np.sqrt(np.median(variances))
        rows.append((number, name, len(means), f"{means.max():.0f}", f"{means.min():.0f}", f"{deviation:.1f}"))
    means, _ = radio.field(radio.names[0]).at(*radio.places.T)
    bands = (means[:, None] <= [least for least, _, _ in _BANDS]).sum(axis=1)
    layers = [Layer(radio.places[bands == k], colour, label, "spots") for k, (_, colour, label) in enumerate(_BANDS)]
    layers.append(Layer(np.array(loudest), GREY, "where each is loudest", "rings", range(1, len(rows) + 1)))
    page.map("The surveyed places, coloured by one transmitter's strength", layers, grid)
    page.table(rows, ("", "Transmitter", "Places", "Strongest (dBm)", "Weakest (dBm)", "Known to (dB)"))
