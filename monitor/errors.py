"""Errors whose message is meant for the user."""


class Refused(Exception):
    """The request cannot be met as given. Nothing was stored. Exit 2."""


class Failed(Exception):
    """The machine or the home let us down. Nothing was stored. Exit 4."""
