"""Fitting the network of a learned inverse sensor model."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import torch

from probrob_ros.core.arrays import Array
from probrob_ros.learning.export import to_onnx
from probrob_ros.learning.inverse_drives import Drive
from probrob_ros.learning.inverse_scores import best_prior, scored_cells
from probrob_ros.mapping.range_mapper import RangeMapper
from probrob_ros.maps.grid import OCCUPIED, UNKNOWN
from probrob_ros.models.inverse.interface import Cells
from probrob_ros.models.inverse.learned import CHANNELS
from probrob_ros.models.inverse.ray import MappingParameters

_WIDTH, _DILATIONS = 20, (1, 2, 4, 2, 1)  # each cell's answer draws on ten cells to each side
_BATCH, _SIDE = 8, 48  # crops in a step, and cells along each
_LEARNING_RATE = 6e-3
_FREE, _OCCUPIED, _HIDDEN, _UNREACHED = 0, 1, 2, -100  # the labels; PyTorch leaves the last out of the loss
_WEIGHTS = np.linspace(0.3, 1.0, 8)  # that are tried for a window, which is not independent of the next


class InverseNetwork(torch.nn.Module):
    """Tells each cell's chances of being free, occupied, or hidden in a wall or behind one.

    Attributes:
        prior: The log odds of occupancy among the training cells.
        weight: The share of its log odds over the prior that a window adds to the map.
    """

    def __init__(self, channels: int, prior: float) -> None:
        super().__init__()
        sizes = (channels, *[_WIDTH] * len(_DILATIONS))
        self.layers = torch.nn.ModuleList(
            torch.nn.Conv2d(size, _WIDTH, 3, padding=step, dilation=step)
            for size, step in zip(sizes, _DILATIONS, strict=False)
        )
        self.head, self.prior, self.weight = torch.nn.Conv2d(_WIDTH, 3, 1), prior, 1.0

    def logits(self, image: torch.Tensor) -> torch.Tensor:
        features = torch.relu(self.layers[0](image))
        for layer in self.layers[1:]:
            features = features + torch.relu(layer(features))
        return self.head(features)

    def forward(self, image: torch.Tensor) -> torch.Tensor:
        """The log odds (batch, 1, rows, columns) to add. They claim nothing that is less likely than being hidden."""
        free, occupied, hidden = self.logits(image).split(1, dim=1)
        added = occupied - free - self.prior
        return self.weight * added * (torch.where(added > 0, occupied, free) > hidden)


class _Example(NamedTuple):
    """A window's image, each cell's label, and the column and row of its first cell."""

    image: Array
    labels: Array
    corner: Array


class Fitted(NamedTuple):
    """The serialized network, the prior log odds that suit its maps, and the loss at each step."""

    model: bytes
    prior: float
    losses: list[float]


def fit(
    drives: Sequence[Drive],
    sensor: str,
    mapping: MappingParameters,
    steps: int,
    rng: np.random.Generator,
    show: Callable[[float], None],
) -> Fitted:
    """Minimize the cross-entropy of each cell's label given a window, then weigh windows for the best whole maps."""
    by_drive = [_examples(drive, sensor) for drive in drives]
    examples = [example for some in by_drive for example in some]
    free, occupied = (1 + sum(np.sum(e.labels == label) for e in examples) for label in (_FREE, _OCCUPIED))
    torch.manual_seed(int(rng.integers(2**31)))
    network, losses = InverseNetwork(len(CHANNELS[sensor]), math.log(occupied / free)), []
    network = network.to(memory_format=torch.channels_last)
    optimizer = torch.optim.Adam(network.parameters())
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, _LEARNING_RATE, total_steps=steps)
    for step in range(steps):
        images, labels = _crops(examples, rng)
        loss = torch.nn.functional.cross_entropy(network.logits(images), labels)
        optimizer.zero_grad()
        loss.backward()
        optimizer.step()
        schedule.step()
        losses.append(loss.item())
        show(step / steps)
    prior = _weigh(network, drives, by_drive, mapping)
    return Fitted(to_onnx(network, {"image": images[:1]}, "log_odds", free_axes=(0, 2, 3)), prior, losses)


def _examples(drive: Drive, sensor: str) -> list[_Example]:
    examples = []
    for image, corner in drive.images(sensor):
        truth = drive.truth_at(np.moveaxis(np.indices(image.shape[1:])[::-1], 0, -1) + corner)
        labels = np.select(
            [~image.any(axis=0), truth == UNKNOWN, truth == OCCUPIED], [_UNREACHED, _HIDDEN, _OCCUPIED], _FREE
        )
        examples.append(_Example(image.astype(np.float16), labels.astype(np.int8), corner))
    return examples


def _crops(examples: Sequence[_Example], rng: np.random.Generator) -> tuple[torch.Tensor, torch.Tensor]:
    """A batch of squares, each around a cell that some reading reaches."""
    images, labels = [], []
    side = min(_SIDE, *(min(example.labels.shape) for example in examples))
    for index in rng.integers(len(examples), size=_BATCH):
        image, label, _ = examples[index]
        reached = np.argwhere(label != _UNREACHED)
        middle = rng.choice(reached) if len(reached) else np.zeros(2, int)
        top, left = np.clip(middle - side // 2, 0, np.array(label.shape) - side)
        images.append(image[:, top : top + side, left : left + side])
        labels.append(label[top : top + side, left : left + side])
    batch = torch.from_numpy(np.array(images, np.float32)).contiguous(memory_format=torch.channels_last)
    return batch, torch.from_numpy(np.array(labels, np.int64))


def _weigh(
    network: InverseNetwork,
    drives: Sequence[Drive],
    by_drive: list[list[_Example]],
    mapping: MappingParameters,
) -> float:
    """Set the network's weight for the best Brier score of these drives' maps. Returns the prior that goes with it."""
    evidence, occupied = [], []
    for drive, examples in zip(drives, by_drive, strict=True):
        mappers = [RangeMapper(mapping) for _ in _WEIGHTS]
        places, truth = scored_cells(drive, ((example.image, example.corner) for example in examples))
        for image, labels, corner in examples:
            with torch.no_grad():
                said = network(torch.from_numpy(image[None].astype(np.float32)))[0, 0].numpy()[labels != _UNREACHED]
            cells = np.argwhere(labels != _UNREACHED)[:, ::-1] + corner
            for weight, mapper in zip(_WEIGHTS, mappers, strict=True):
                mapper.add_cells(Cells(cells, weight * said))
        evidence.append([mapper.evidence_at(places) for mapper in mappers])
        occupied.append(truth)
    priors, scores = zip(*(best_prior(row, np.concatenate(occupied)) for row in np.hstack(evidence)), strict=True)
    network.weight = float(_WEIGHTS[best := np.argmin(scores)])
    return float(priors[best])
