"""Finding the one file that makes an unattended scan fail, so that the others are stored and it becomes a gap."""

import logging
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from pydantic import BaseModel, ValidationError

from monitor.errors import Failed, Refused, cause_of
from monitor.jobs.sightings import Version
from monitor.model.failures import ANY_FAILURE
from monitor.paths import write_whole
from monitor.pipeline.arrivals import Arrival

log = logging.getLogger("monitor")
Files = dict[Arrival, Version]
# Once could be a restart of the machine.
_FAILURES_ALONE = 2


class _InHand(BaseModel):
    """The files of a scan, written down before it starts as if it had died: out of memory, it has no last word."""

    files: list[Version]
    failures_alone: int = 0
    cause: str = "The process ended without a message, as it does when memory runs out."


def scan_setting_aside(note: Path, files: Files, scan: Callable[[Files], bool]) -> bool:
    """Scan files in their order. After a failure, scan the first half of those that failed, and so on.

    `scan` says whether its result is complete, and so does this.
    """
    waiting, complete, failed = list(files.items()), True, _left_by_a_death(note, files)
    if not waiting:
        return scan({})
    while waiting:
        count = len(waiting)
        if failed:
            suspects = [number for number, (_, version) in enumerate(waiting) if version in failed.files]
            count = suspects[0] or max(1, len(suspects) // 2)
        batch = dict(waiting[:count])
        again = failed if failed and failed.files == list(batch.values()) and count == 1 else None
        if again and again.failures_alone >= _FAILURES_ALONE:
            batch = {_set_aside(arrival, again.cause): version for arrival, version in batch.items()}
        in_hand = _InHand(
            files=list(batch.values()), failures_alone=(again.failures_alone if again else 0) + (count == 1)
        )
        write_whole(note, in_hand.model_dump_json().encode())
        try:
            complete &= scan(batch)
        except ANY_FAILURE as error:
            note.unlink()
            if _is_no_files_doing(error) or any(arrival.set_aside for arrival in batch):
                raise
            failed = in_hand.model_copy(update={"cause": cause_of(error)})
            # If the home cannot be scanned even with no new file, none is to blame, and this fails too.
            scan({})
            continue
        note.unlink()
        waiting = waiting[count:]
        failed = failed if failed and any(version in failed.files for _, version in waiting) else None
    return complete


def _left_by_a_death(note: Path, files: Files) -> _InHand | None:
    with suppress(FileNotFoundError, ValidationError):
        found = _InHand.model_validate_json(note.read_bytes())
        return found if set(found.files) & set(files.values()) else None
    return None


def _is_no_files_doing(error: BaseException) -> bool:
    """Tell a full disk, a lost database or a bad rulebook. Those pass, and the file must still be due then."""
    return isinstance(error, Failed | Refused | OSError) or hasattr(error, "orig")


def _set_aside(arrival: Arrival, cause: str) -> Arrival:
    log.error("%s is set aside, since it makes the scan fail. %s", arrival.name, cause, extra={"event": "set-aside"})
    return replace(arrival, set_aside=f"it made the scan fail, and was set aside. {cause.rstrip('.')}")
