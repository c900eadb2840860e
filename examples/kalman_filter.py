"""A cart's speed is never measured, and yet follows from its positions."""

import numpy as np
from drawing import panels, save

from probrob_ros.api import KalmanFilter

rng, cart, history = np.random.default_rng(0), KalmanFilter([0, 0], np.diag([4, 1])), []
seconds = np.arange(1, 26)
readings = 0.5 * seconds + rng.normal(0, 1, len(seconds))
for reading in readings:
    cart.predict([[1, 1], [0, 1]], np.diag([1e-3, 1e-3]))
    cart.update(reading, [1, 0], 1.0)
    history.append([cart.mean, 2 * np.sqrt(cart.covariance.diagonal())])

axes, truths = panels(2), (0.5 * seconds, np.full(len(seconds), 0.5))
for panel, (mean, margin), truth, name in zip(
    axes, np.transpose(history), truths, ("position (m)", "speed (m/s)"), strict=True
):
    panel.fill_between(seconds, mean - margin, mean + margin, alpha=0.3, label="belief, ±2σ")
    panel.plot(seconds, truth, "k--", label="truth")
    panel.set(xlabel="time (s)", ylabel=name)
axes[0].plot(seconds, readings, "C1.", label="readings")
axes[0].legend()
save(axes)
