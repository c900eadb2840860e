"""What the examples share: a figure that is saved under the script's name, and pictures of maps and beliefs."""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse


def panels(count=1, height=3.0, **options):
    """Axes side by side."""
    return Figure((9, height), constrained_layout=True).subplots(1, count, **options)


def save(axes):
    """Write the figure into the current folder."""
    np.ravel(axes)[0].figure.savefig(f"{Path(sys.argv[0]).stem}.png", dpi=80)


def show_map(axes, grid, title):
    """Walls black, floor white and the unknown grey."""
    (x, y, _), (width, height) = grid.origin, grid.size
    shades = np.where(grid.cells < 0, 20, grid.cells)
    axes.imshow(shades, "gray_r", vmin=0, vmax=100, origin="lower", extent=(x, x + width, y, y + height))
    axes.set(title=title, xticks=[], yticks=[])


def show_ellipse(axes, mean, covariance, colour):
    """The ellipse that holds 95% of a Gaussian's positions."""
    variances, directions = np.linalg.eigh(covariance[:2, :2])
    angle = np.degrees(np.arctan2(*directions[::-1, 0]))
    axes.add_patch(Ellipse(mean[:2], *2 * np.sqrt(5.99 * variances.clip(0)), angle=angle, fill=False, color=colour))
