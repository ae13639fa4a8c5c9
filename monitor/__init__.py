"""Surveillance and compliance monitor for listed futures and options.

The names in `__all__` are the Python API. Every other module is internal.
"""

from monitor.cli import run
from monitor.version import __version__

__all__ = ["__version__", "run"]
