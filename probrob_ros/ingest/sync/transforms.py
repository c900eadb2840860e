"""The tree of frames, from TFMessages. It needs no ROS, so one buffer serves nodes and recordings."""

from collections import deque
from dataclasses import dataclass, field

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.errors import BadMessageError
from probrob_ros.core.rotations import rotation_matrix
from probrob_ros.ingest.fields import Placement

_HISTORY = 200  # samples of each edge
_MOST_FRAMES = 10_000


@dataclass
class Edge:
    """Where a frame has been in its parent, oldest first."""

    parent: str
    static: bool
    samples: deque[tuple[int, Placement]] = field(default_factory=lambda: deque(maxlen=_HISTORY))

    def at(self, stamp: int) -> Placement:
        """The latest placement not after the stamp, or the oldest. Mounts move too little to need interpolating."""
        for time, placement in reversed(self.samples):
            if self.static or time <= stamp:
                return placement
        return self.samples[0][1]


class TransformBuffer:
    """Edges by child frame."""

    def __init__(self) -> None:
        self.edges: dict[str, Edge] = {}
        self._matrices: dict[tuple[str, str], tuple[list[Placement], Array]] = {}

    def add(self, parent: str, child: str, stamp: int, placement: Placement, *, static: bool) -> None:
        edge = self.edges.get(child)
        if edge is None or edge.parent != parent or edge.static != static:
            if not parent or not child or child in self.lineage(parent):
                raise BadMessageError("empty frame or loop", f"'{parent}' → '{child}'")
            if edge is None and len(self.edges) >= _MOST_FRAMES:
                raise BadMessageError("too many frames", f"the limit is {_MOST_FRAMES}")
            edge = self.edges[child] = Edge(parent, static)
        edge.samples.append((stamp, placement))

    def clear_dynamic(self) -> None:
        self.edges = {child: edge for child, edge in self.edges.items() if edge.static}

    @property
    def frames(self) -> list[str]:
        return sorted({*self.edges, *(edge.parent for edge in self.edges.values())})

    def describe(self) -> str:
        """The frames nearest the roots, for a message."""
        frames = sorted(self.frames, key=lambda frame: len(self.lineage(frame)))
        return f"TF has {', '.join(frames[:12])}{', …' if len(frames) > 12 else ''}" if frames else "TF is empty"

    def lineage(self, frame: str) -> list[str]:
        """The frame, its parent, and so on to the root."""
        frames = [frame]
        while edge := self.edges.get(frames[-1]):
            frames.append(edge.parent)
        return frames

    def lookup(self, target: str, source: str, stamp: int) -> Array | None:
        """The matrix (4, 4) that takes points from source to target, or None if the two are not connected.

        The same array is returned for as long as nothing between the two frames moves.
        """
        up, down = self.lineage(source), self.lineage(target)
        if up[-1] != down[-1]:
            return None
        while up and down and up[-1] == down[-1]:
            del up[-1], down[-1]
        placements = [self.edges[frame].at(stamp) for frame in up + down]
        known = self._matrices.get((target, source))
        if known is None or known[0] != placements:
            known = placements, np.linalg.inv(_chain(placements[len(up) :])) @ _chain(placements[: len(up)])
            self._matrices[target, source] = known
        return known[1]


def _chain(placements: list[Placement]) -> Array:
    """The product of placements, listed from the leaf upwards."""
    product = np.eye(4)
    for position, orientation in placements:
        matrix = np.eye(4)
        matrix[:3, 3] = position
        if orientation[:3] != (0, 0, 0):  # spares the import of a rotation library where nothing is rotated
            matrix[:3, :3] = rotation_matrix(orientation)
        product = matrix @ product
    return product
