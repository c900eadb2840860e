"""What a comparison of runs comes to, in words."""

from collections.abc import Iterator, Mapping

from probrob_ros.core.arrays import Array
from probrob_ros.report.page import shown
from probrob_ros.report.scores import Comparison, offset_in_words

_ALIKE = 1.05  # a ratio of errors, or of times covered, that is no real difference


def findings(
    figures: Mapping[str, Mapping[str, float]], tracks: Mapping[str, Array], comparisons: Mapping[str, Comparison]
) -> Iterator[str]:
    """Which run is best, and what a reader must know to believe that. All are by the run's name."""
    if len(figures) > 1:
        key, what = ("rmse_m", "RMS position error") if comparisons else ("relative_rmse_m", "RMS relative error")
        (least, best), (next_least, second), *_ = sorted((scores[key], name) for name, scores in figures.items())
        errors = f"{shown(least)} m against {shown(next_least)} m"
        if next_least <= _ALIKE * least:
            yield f"“{best}” and “{second}” are about as good as each other: their {what} is {errors}."
        else:
            yield f"“{best}” is {'better' if len(figures) == 2 else 'best'}: its {what} is {errors} for “{second}”."
    seconds = {
        name: tracks[name][each.rows[-1], 0] - tracks[name][each.rows[0], 0] for name, each in comparisons.items()
    }
    for name, covered in seconds.items():
        if _ALIKE * covered < (longest := max(seconds.values())):
            yield f"“{name}” covers only {covered:,.0f} s of {longest:,.0f} s, so the figures compare unlike stretches."


def frames_in_words(apart: Mapping[str, Comparison]) -> str:
    """Of those runs whose frames differ from the reference's, given their aligned comparisons."""
    offsets = "; ".join(f"that of “{name}” by {offset_in_words(comparison)}" for name, comparison in apart.items())
    return f"The frames seem to differ from the reference's, as is usual after SLAM: {offsets}."
