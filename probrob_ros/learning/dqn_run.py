"""A run of deep Q-learning, with checkpoints from which it can go on."""

import io
from collections.abc import Callable
from pathlib import Path
from typing import Any

import torch

from probrob_ros.core.errors import InputError
from probrob_ros.formats.files import write_atomically
from probrob_ros.learning.dqn import ROBOTS, QLearning
from probrob_ros.learning.environment import NavigationVectorEnv
from probrob_ros.learning.training import Training

CHECKPOINT_FILE = "checkpoint.pt"
_CHECKPOINT_VERSION = 1
_POINTS = 16  # of the learning curve; each comes with a checkpoint
_LONGEST_INTERVAL = 500_000  # steps between two points, which is about a minute


class DqnRun:
    """Deep Q-learning for a training's task.

    Attributes:
        learner: The network and its optimizer.
        steps: How many there are to be in all.
    """

    def __init__(self, training: Training, folder: Path, steps: int, *, resume: bool) -> None:
        """Begin, or `resume` from the checkpoint in `folder`. With 0 `steps`, a resumed run keeps its length.

        Raises:
            InputError: If there is a checkpoint and it would be lost, or it is to be resumed and cannot be.
        """
        self._training, self._path, task = training, folder / CHECKPOINT_FILE, training.task
        if self._path.exists() and not resume:
            raise InputError(f"{folder} holds an earlier training; add --resume to go on with it, or change --out")
        saved = self._read() if resume else {}
        self.steps: int = steps or saved["length"]
        environment = NavigationVectorEnv(
            ROBOTS, map_file=task.map_file, worlds=task.worlds, world_seed=task.seed, **task.layout.values()
        )
        self.learner = QLearning(environment, task.seed, saved.get("learner"))
        if saved:
            training.go_on_from(saved["curve"], saved["cpu_s"])

    def learn(self, go_on: Callable[[float], bool]) -> bool:
        """Learn while `go_on`, which hears the share done, agrees. Returns whether the run is complete."""
        learner, curve = self.learner, self._training.curve
        interval = min(self.steps // _POINTS, _LONGEST_INTERVAL)

        def each_step() -> bool:
            if learner.steps >= min(self.steps, interval + (curve[-1]["steps"] if curve else 0)):
                self._training.add_point(learner.steps, learner.policy)
                self._write()
            return go_on(learner.steps / self.steps)

        self._write()  # so that a folder that cannot be written to shows at once
        learner.learn(self.steps, each_step)
        self._write()
        return learner.steps >= self.steps

    def _write(self) -> None:
        training, buffer = self._training, io.BytesIO()
        state = {"version": _CHECKPOINT_VERSION, "task": training.task.values(), "length": self.steps}
        state |= {"learner": self.learner.state(), "curve": training.curve, "cpu_s": training.cpu_seconds}
        torch.save(state, buffer)
        write_atomically(self._path, buffer.getvalue())

    def _read(self) -> dict[str, Any]:
        if not self._path.is_file():
            raise InputError(f"there is no {self._path} to resume; leave --resume out to begin")
        try:
            saved: dict[str, Any] = torch.load(self._path, weights_only=True)
            version, then = saved["version"], saved["task"]
        except Exception as error:  # PyTorch has no one error for a file that is not its own
            raise InputError(f"{self._path} is damaged, or is no checkpoint; begin anew in another --out") from error
        if version != _CHECKPOINT_VERSION:
            raise InputError(f"{self._path} is of version {version}, which a later release wrote; resume it with that")
        now = self._training.task.values()
        if changed := [f"{name} {value}" for name, value in then.items() if now.get(name) != value]:
            raise InputError(f"{self._path} was trained with {', '.join(changed)}; resume it with the same arguments")
        return saved
