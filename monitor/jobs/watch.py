"""The watch on followed logs. It runs beside the scheduler's turns, so that a long scan never holds up an alert."""

import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from datetime import datetime

from monitor.errors import cause_of
from monitor.jobs import notify
from monitor.model.failures import ANY_FAILURE
from monitor.paths import Home
from monitor.pipeline.follower import Follower
from monitor.pipeline.live_limits import LiveLimits
from monitor.pipeline.workspace import Workspace

log = logging.getLogger("monitor")
LOOK_EVERY_SECONDS = 0.25
_SAVE_EVERY_SECONDS, _RETRY_SECONDS, _SETUP_SECONDS = 30, 5, 2


class Watch:
    """Whoever makes one holds the lock "following", and drops it after a failure."""

    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace
        self.follower = Follower(workspace, workspace.settings.followed, patient=True)
        self.follower.prepare()
        self.limits = LiveLimits(self.follower)
        self._save_every = min(_SAVE_EVERY_SECONDS, workspace.settings.schedule.scan_every_seconds)
        self._save_at = 0.0

    def look(self, now: datetime | None = None) -> bool:
        """Read the new lines and judge the limits. Say whether anything was stored, and so may need telling."""
        request = self.workspace.home.save_request
        asked = request.exists()
        look = self.follower.look(now=now)
        for warning in look.warnings:
            log.warning("%s", warning)
        stored = self.limits.after(look.changes)
        # A new log is stored at once, since the file that it took over from may not last.
        if not stored and (asked or self.follower.needs_new_inputs or time.monotonic() >= self._save_at):
            self.follower.save()
            stored = True
        if stored:
            self._save_at = time.monotonic() + self._save_every
            notify.queue_alerts(self.workspace)
        if asked:
            request.unlink(missing_ok=True)
        return stored


def keep_watch(home: Home, stopping: threading.Event) -> None:
    """Follow the home's logs, if it has any, until told to stop."""
    while not stopping.is_set():
        workspace = None
        try:
            stamp, workspace = home.setup_stamp(), Workspace(home, actor="scheduler")
            _watch_until_changed(workspace, stamp, stopping)
        except ANY_FAILURE as error:
            # Settings that cannot be read are the turn's to report.
            if workspace:
                _report(workspace, f"The watch on the followed logs failed. {cause_of(error)}")
            stopping.wait(_RETRY_SECONDS)


def _watch_until_changed(workspace: Workspace, stamp: object, stopping: threading.Event) -> None:
    def goes_on(pause: float = 0) -> bool:
        return not stopping.wait(pause) and workspace.home.setup_stamp() == stamp

    while workspace.settings.followed and goes_on():
        # A fetch, or a scheduler on another machine, may be reading the logs just now.
        with workspace.database.holding("following") as free:
            if free:
                _watch(workspace, goes_on)
        stopping.wait(LOOK_EVERY_SECONDS)
    while goes_on(_SETUP_SECONDS):
        pass


def _watch(workspace: Workspace, goes_on: Callable[[float], bool]) -> None:
    watch, sending, next_look = Watch(workspace), list[Future[None]](), 0.0
    # A slow mail server must not hold up the next look. One waiting delivery sends all that is new.
    with ThreadPoolExecutor(1) as sender:
        while goes_on(next_look - time.monotonic()):
            next_look = time.monotonic() + LOOK_EVERY_SECONDS
            if watch.look() and len(sending := [each for each in sending if not each.done()]) < 2:
                sending.append(sender.submit(notify.deliver, workspace.database, workspace.settings, wait=True))
        watch.follower.save()


def _report(workspace: Workspace, cause: str) -> None:
    log.error("%s It starts again from the last line stored.", cause, extra={"event": "failed"})
    try:
        notify.queue_failure(workspace.database, workspace.settings, cause)
    except ANY_FAILURE as error:
        log.error("That failure could not be notified. %s", cause_of(error))
