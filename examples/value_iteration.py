"""A robot that may slip keeps away from the stairs."""

import numpy as np
from drawing import panels, save

from probrob_ros.api import Mdp, value_iteration

HEIGHT, WIDTH, MOVES = 4, 8, np.array([(0, 1), (1, 0), (0, -1), (-1, 0)])
rewards = np.full((HEIGHT, WIDTH), -1.0)
rewards[0, 1:-1], rewards[0, -1] = -100, 0  # the stairs, and the goal; both end the episode
going = rewards == -1

axes = panels(2, 2.5)
for panel, slip in zip(axes, (0.0, 0.2), strict=True):
    transitions = np.zeros((HEIGHT, WIDTH, 4, HEIGHT, WIDTH))
    for cell in np.argwhere(going):
        for action in range(4):
            for veer, chance in {0: 1 - slip, 1: slip / 2, -1: slip / 2}.items():
                after = np.clip(cell + MOVES[(action + veer) % 4], 0, (HEIGHT - 1, WIDTH - 1))
                transitions[(*cell, action, *after)] += chance
    solution = value_iteration(Mdp(transitions.reshape(rewards.size, 4, -1), rewards.ravel()))
    panel.imshow(solution.values.reshape(rewards.shape), "YlGn", origin="lower", vmin=-30, vmax=5)
    panel.quiver(*np.argwhere(going).T[::-1], *MOVES[solution.policy[going.ravel()]].T[::-1], pivot="middle")
    panel.text(3.5, 0, "stairs", ha="center", va="center")
    panel.text(7, 0, "goal", ha="center", va="center", color="white")
    panel.set(title=f"{slip:.0%} of moves slip sideways", xticks=[], yticks=[])
save(axes)
