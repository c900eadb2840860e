"""How many particles to draw, and how many of them at random."""

import math


def kld_sample_size(bins: int, error: float, quantile: float) -> int:
    """Samples that keep the KL divergence from a belief over so many bins below `error` (Fox, 2003).

    `quantile` is the standard normal's at the confidence wanted.
    """
    if bins < 2:
        return 1
    spread = 2 / (9 * (bins - 1))
    return math.ceil((bins - 1) / (2 * error) * (1 - spread + math.sqrt(spread) * quantile) ** 3)


class LikelihoodTrend:
    """A slow and a fast average of the unnormalized likelihood (Probabilistic Robotics, table 8.3)."""

    def __init__(self) -> None:
        self._slow = self._fast = 0.0

    def add(self, likelihood: float, slow_rate: float, fast_rate: float) -> None:
        if not self._slow:
            self._slow = self._fast = likelihood
        self._slow += slow_rate * (likelihood - self._slow)
        self._fast += fast_rate * (likelihood - self._fast)

    @property
    def injection_share(self) -> float:
        """The share of random particles: how far recent likelihoods have fallen below the usual."""
        return max(0.0, 1 - self._fast / self._slow) if self._slow else 0.0
