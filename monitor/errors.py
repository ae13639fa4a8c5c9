"""Errors whose message is meant for the user."""


class Refused(Exception):
    """The request cannot be met as given. Nothing was stored. Exit 2."""


class NotFound(Refused):
    """The request names something that the home does not hold."""


class Failed(Exception):
    """The machine or the home let us down. Nothing was stored. Exit 4."""
