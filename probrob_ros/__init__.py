"""Probabilistic localization and mapping for wheeled robots.

The public Python interface is `probrob_ros.api`. Every other module is private and may change in any release.
"""

__version__ = "0.3.0"
