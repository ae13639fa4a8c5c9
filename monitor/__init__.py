"""Surveillance and compliance monitor for listed futures and options.

The names in `__all__` are the Python API. Every other module is internal.
"""

from monitor.version import __version__

__all__ = ["__version__", "run"]


def run(*arguments: str) -> int:
    """Runs one `monitor` command in this process, and returns its exit code."""
    from monitor.cli import invoke

    return invoke(list(arguments))
