"""A robot in a corridor with three doors finds out where it is."""

import numpy as np
from drawing import panels, save

from probrob_ros.api import HistogramFilter

door = np.isin(np.arange(20), [3, 7, 15])
sees_a_door = np.where(door, 0.9, 0.05)
corridor, axes = HistogramFilter(np.ones(20)), panels(3, 2.4, sharey=True)


def show(panel, title):
    """Draw the belief, with the doors in orange."""
    panel.bar(range(20), corridor.belief, color=np.where(door, "C1", "C0"))
    panel.set(title=title, xlabel="cell (doors in orange)", xticks=[3, 7, 15])


corridor.update(sees_a_door)
show(axes[0], "Sees a door")
for _ in range(4):
    corridor.convolve([0, 0, 0.05, 0.9, 0.05], cyclic=True)  # one cell to the right, nine times in ten
show(axes[1], "Drives four cells")
corridor.update(sees_a_door)
show(axes[2], "Sees a door again")
axes[0].set(ylabel="belief")
save(axes)
