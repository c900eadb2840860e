"""Is the best place of a search the right one, or only the luckiest? Some place always fits best, in any building."""

import math
from collections.abc import Sequence

import numpy as np

EVEN_SCORE = 0.72  # fit score per scan; as common for a right place among clutter as for the luckiest wrong one
_ODDS_PER_SCORE, _MOST_BY_SCORE = 10.0, 2.5  # log odds for each unit of score above that; and their bound, either way
_RUNNERS_UP = 15  # places whose scores show what luck achieves in this map
LEAST_MISFIT = 0.02  # of the score: that of a perfect map, from the lidar's noise
_USUAL_SURPRISE = 6.0  # of a right place, on average; a lucky one's is 1


def surprise(scores: Sequence[float]) -> float:
    """-ln of the chance that luck alone puts the best of these fit scores, which descend, so far ahead.

    The upper tail of many chance fits is exponential, so the gap below the i-th best, times i, has the same exponential
    law for every i (Rényi, 1953). The runners-up give its scale, and an F test compares the first gap with that.
    """
    merits = -np.log(np.maximum(1 - np.array(scores[: _RUNNERS_UP + 2]), 0) + LEAST_MISFIT)
    gaps = -np.diff(merits) * np.arange(1, len(merits))
    if len(gaps) < 2:  # a map with room for no more places
        return _USUAL_SURPRISE
    return float((len(gaps) - 1) * math.log1p(gaps[0] / max(gaps[1:].sum(), LEAST_MISFIT)))


def log_odds_against_chance(scores: Sequence[float]) -> float:
    """That the best place is right rather than lucky, by how far it stands out and how much it explains."""
    by_lead = (1 - 1 / _USUAL_SURPRISE) * surprise(scores) - math.log(_USUAL_SURPRISE)
    return by_lead + min(max(_ODDS_PER_SCORE * (scores[0] - EVEN_SCORE), -_MOST_BY_SCORE), _MOST_BY_SCORE)
