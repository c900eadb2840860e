"""A file of a bag, read from the front up to the damage."""

from collections import Counter
from collections.abc import Callable, Collection, Iterator

from probrob_ros.core.errors import InputError, one_line
from probrob_ros.formats.bags.storage import DAMAGE, Channel, Raw, Storage


def salvaged(scan: Callable[[], Iterator[Raw]]) -> Storage:
    """The storage that a scan from the front finds. The scan raises where it meets damage.

    Raises:
        InputError: If the damage comes before any message.
    """
    counts, first, last, problem = Counter[Channel](), 0, 0, ""
    try:
        for channel, last, _ in scan():
            first = first if counts else last
            counts[channel] += 1
    except DAMAGE as error:
        problem = one_line(error)
    if problem and not counts:
        raise InputError(f"{problem}, and no message could be recovered")

    def messages(topics: Collection[str]) -> Iterator[Raw]:
        for _, raw in zip(range(counts.total()), scan(), strict=False):
            if raw[0].topic in topics:
                yield raw

    recovered = f"{problem}; recovered {counts.total():,} messages, which span {(last - first) / 1e9:.1f} s"
    return Storage(counts, first, messages, recovered if problem else "")
