"""Why a source gave nothing, and trying again where that may help."""

import time
from collections.abc import Callable
from typing import TypeVar

Answer = TypeVar("Answer")
PAUSES_SECONDS = (0.5, 1.5)


class SourceError(Exception):
    """A source, or one of its files, cannot be had. The message gives the cause."""


class Unreachable(SourceError):
    """The fault may pass by itself."""


class LoginRefused(SourceError):
    """A wrong password stays wrong, and trying it again at once may lock the account."""


def retrying(attempt: Callable[[], Answer]) -> Answer:
    for pause in PAUSES_SECONDS:
        try:
            return attempt()
        except Unreachable:
            time.sleep(pause)
    return attempt()


def first_line(error: BaseException) -> str:
    said = getattr(error, "strerror", None) or str(error).strip().partition("\n")[0] or type(error).__name__
    return said.rstrip(".: ")[:300]
