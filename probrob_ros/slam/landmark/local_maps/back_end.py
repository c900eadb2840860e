"""The graph of local maps as it grows, with the slow work on a runner."""

from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from functools import partial

from probrob_ros.core.jobs import Runner
from probrob_ros.core.tally import Tally
from probrob_ros.slam.landmark.local_maps.graph import MapGraph
from probrob_ros.slam.landmark.local_maps.local_map import Closed
from probrob_ros.slam.landmark.stored_map import StoredMap


class BackEnd:
    """Local maps wait here until the runner has joined them to the `graph`. `count` is of both together."""

    def __init__(self, runner: Runner, tally: Tally) -> None:
        self._runner, self._tally, self.graph, self.count = runner, tally, MapGraph(), 0
        self._waiting: list[Closed] = []
        self._job: Future[MapGraph] | None = None
        self._joined: StoredMap | None = None

    def add(self, closed: Closed) -> None:
        self._waiting, self.count = [*self._waiting, closed], self.count + 1

    def catch_up(self, *, wait: bool) -> bool:
        """Returns whether the graph has just taken in the last that waited."""
        while self._waiting:
            self._job = self._job or self._runner(partial(self.graph.plus, self._waiting))
            if not (wait or self._job.done()):
                break
            job, self._job, before = self._job, None, len(self.graph)
            self.graph, self._joined = job.result(), None
            self._waiting = self._waiting[len(self.graph) - before :]
            if self.graph.overruled:
                self._tally.warn_once(
                    "overruled",
                    "Known ids turned up where odometry cannot have led, as if the robot was carried while it saw "
                    "nothing; the pose now follows the ids, and what was mapped in between may be misplaced",
                )
            if not self._waiting:
                return True
        return False

    def joined(self) -> StoredMap:
        """The landmarks of the graph as it stands."""
        self._joined = self._joined or self.graph.landmarks()
        return self._joined

    def finishing(self, more: list[Closed]) -> Callable[[], StoredMap]:
        """A job, for any thread, that gives the landmarks with all that wait joined, and some more."""
        join = partial(self.graph.plus, [*self._waiting, *more])
        return lambda: join().landmarks()

    def set_aside(self) -> "StoredGraph":
        self.catch_up(wait=True)
        joined = self.joined()
        return StoredGraph(joined.records, joined.positions, joined.covariances, back_end=self)


@dataclass(frozen=True)
class StoredGraph(StoredMap):
    """A map that is set aside with its graph, which can go on."""

    back_end: BackEnd = field(kw_only=True)
