"""Counts of what was used and dropped, with one warning for each kind of fault."""

import logging
from collections import Counter

log = logging.getLogger(__name__)

_FEW_DROPS = 0.02  # of the messages used; every real recording loses some at its ends


class Tally:
    """Shared by the ingest and the estimator of one run."""

    def __init__(self) -> None:
        self.used: Counter[str] = Counter()
        self.dropped: Counter[str] = Counter()
        self.warnings: dict[str, str] = {}
        self.notes: set[str] = set()  # the keys of warnings about what was handled well
        self.fault = ""  # the warning, while one holds, under which no pose deserves trust

    def drop(self, what: str, reason: str, detail: str = "", count: int = 1) -> None:
        """Count dropped input, and warn if it is the first for this reason."""
        if count:
            key = f"{what}: {reason}"
            self.dropped[key] += count
            self.warn_once(key, f"Dropping {key}" + (f" ({detail})" if detail else ""))

    def is_routine(self, key: str) -> bool:
        """Whether a warning is of what was handled well, or of as few drops as any run has."""
        return key in self.notes or 0 < self.dropped[key] <= _FEW_DROPS * self.used.total() + 2

    def note_once(self, key: str, message: str) -> None:
        self.notes.add(key)
        self.warn_once(key, message)

    def warn_once(self, key: str, message: str) -> None:
        if key not in self.warnings:
            self.warnings[key] = message
            log.warning(message)
