"""Sensors and estimators from outside the package."""

import os

from probrob_ros.core.errors import imported


def load_plugins() -> None:
    """Import the modules that PROBROB_PLUGINS names, with commas between. Each adds what it has when it is imported."""
    for module in os.environ.get("PROBROB_PLUGINS", "").replace(",", " ").split():
        imported(module)
