"""How much a scan tells of a pose: the one model behind the filters' weights, scan refinement and ICP."""

from typing import NamedTuple

_STATED_WORTH = 1.0  # readings for which sigma_hit counts, when the residuals are there to speak for themselves


class ScanNoise(NamedTuple):
    """End points miss their walls by a normal error. Neighbours share it, so only a few in a scan are independent.

    Attributes:
        sigma_hit: The deviation to expect, in metres, the map's error included.
        independent_beams: How many readings a whole scan is worth.
    """

    sigma_hit: float = 0.05
    independent_beams: float = 10.0

    def worth(self, beams: int) -> float:
        """How many independent readings so many beams of one scan are."""
        return min(beams, self.independent_beams)

    def variance(self, residual: float | None = None) -> float:
        """Of an end point, given the mean squared distance of a scan's points from their walls, if that is known.

        It is the conjugate estimate of a variance, so a part of a map is trusted as far as the scans bear it out.
        """
        if residual is None:
            return self.sigma_hit**2
        pooled = _STATED_WORTH * self.sigma_hit**2 + self.independent_beams * residual
        return pooled / (_STATED_WORTH + self.independent_beams)

    @property
    def halving(self) -> float:
        """The residual at which the variance is twice that of a perfect fit."""
        return _STATED_WORTH * self.sigma_hit**2 / self.independent_beams

    def weight(self, beams: int, residual: float | None = None) -> float:
        """The information, per m², in each of a scan's end points."""
        return self.worth(beams) / max(beams, 1) / self.variance(residual)
