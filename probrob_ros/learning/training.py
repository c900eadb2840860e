"""What every training of a policy has: its task, its learning curve, its final trials, and its output folder."""

import json
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from torch import nn

from probrob_ros.formats.results import result_in
from probrob_ros.learning.arena import TEST, TRAINING, VALIDATION, Arena, grids_of
from probrob_ros.learning.layout import PolicyLayout
from probrob_ros.learning.networks import shares_of, write_policy
from probrob_ros.learning.policy import LearnedPolicy
from probrob_ros.learning.trials import Episode, Trials, by_observation, planner, score, straight

POLICY_FILE = "policy.onnx"
_EPISODES_PER_WORLD = 2  # in trials


@dataclass(frozen=True)
class Task:
    """What a policy is trained for.

    Attributes:
        layout: What it sees, and the robot.
        map_file: Where it is trained and tried; if None, in random worlds.
        worlds: How many random worlds it is trained in.
        trials: The episodes of each score.
        seed: Of the worlds, the episodes and the network.
    """

    layout: PolicyLayout
    map_file: Path | None
    worlds: int
    trials: int
    seed: int

    def values(self) -> dict[str, Any]:
        """What decides the outcome, by name."""
        where = {"map": str(self.map_file.resolve())} if self.map_file else {"worlds": self.worlds}
        return where | {"seed": self.seed} | self.layout.values()

    def episodes_in(self, stream: int, count: int) -> Trials:
        """Episodes in worlds that no other stream has, or else in the map."""
        worlds = self.worlds if stream == TRAINING else count // _EPISODES_PER_WORLD + 1
        arena = Arena(grids_of(self.map_file, worlds, self.seed, stream), self.layout.limits.robot_radius)
        return Trials(arena, self.layout, count, (self.seed, stream))


class Training:
    """The record of one training.

    Attributes:
        curve: Points of the learning curve: the steps and CPU seconds so far, and the share of each ending.
        facts: What else belongs into the summary.
    """

    def __init__(self, method: str, task: Task, say: Callable[[str], None]) -> None:
        """`say` hears a line for the user at each point of the curve, and the results."""
        self.method, self.task, self.say = method, task, say
        self.curve: list[dict[str, float]] = []
        self.facts: dict[str, Any] = {}
        self._began = time.process_time()

    @property
    def cpu_seconds(self) -> float:
        return round(time.process_time() - self._began, 1)

    def go_on_from(self, curve: list[dict[str, float]], cpu_seconds: float) -> None:
        """Take over the curve and the cost of an earlier part."""
        self.curve, self._began = curve, self._began - cpu_seconds

    @cached_property
    def _validation(self) -> Trials:
        return self.task.episodes_in(VALIDATION, self.task.trials)

    def add_point(self, steps: int, policy: nn.Module) -> None:
        """Try the policy as it is now."""
        shares = score(self._validation.run(by_observation(lambda observations: shares_of(policy, observations))))
        self.curve.append({"steps": steps, "cpu_s": self.cpu_seconds, **shares})
        self.say(f"{steps:>11,} steps, {self.cpu_seconds:4.0f} CPU s: {_in_words(shares)}")

    def write(self, folder: Path, policy: nn.Module, *, report: bool) -> Path:
        """Write the policy, then try that file beside the baselines, and write the summary and the report.

        Returns where the report is.
        """
        summary = {"command": f"train {self.method}", "cpu_s": self.cpu_seconds, **self.facts}
        with result_in(folder) as result:
            scratch = result.scratch
            write_policy(scratch / POLICY_FILE, policy, self.task.layout)
            episodes = self._final_trials(LearnedPolicy(scratch / POLICY_FILE))
            summary["trials"] = {"episodes": self.task.trials, **{name: score(some) for name, some in episodes.items()}}
            summary |= {"curve": self.curve, "parameters": self.task.values()}
            (scratch / "summary.json").write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")
            if report:
                from probrob_ros.learning.training_page import write_report

                write_report(summary, episodes, scratch / "report.html")
        return result.report

    def _final_trials(self, policy: LearnedPolicy) -> dict[str, list[Episode]]:
        trials, episodes = self.task.episodes_in(TEST, self.task.trials), {}
        where = "the map" if self.task.map_file else "unseen worlds"
        self.say(f"{trials.episodes} goals in {where}, without the safety layer:")
        for name, driver in {
            "policy": by_observation(policy.shares),
            "straight": straight(),
            "planner": planner(),
        }.items():
            episodes[name] = trials.run(driver)
            self.say(f"  {name:<9}{_in_words(score(episodes[name]))}")
        return episodes


def _in_words(shares: dict[str, float]) -> str:
    return ", ".join(f"{share:6.1%} {name.replace('_', ' ')}" for name, share in shares.items())
