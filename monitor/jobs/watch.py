"""The watch on followed logs: reading their new lines, judging the limits, storing and notifying."""

import logging
import threading
import time
from concurrent.futures import ThreadPoolExecutor

from monitor.jobs import notify
from monitor.pipeline.follower import Follower
from monitor.pipeline.live_limits import LiveLimits
from monitor.pipeline.workspace import Workspace

log = logging.getLogger("monitor")
_LOOK_EVERY_SECONDS, _SAVE_EVERY_SECONDS = 0.25, 30


class Watch:
    """Whoever makes one holds the lock "following", and drops it after a failure."""

    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace
        self.follower = Follower(workspace, workspace.settings.followed, patient=True)
        self.follower.prepare()
        self.limits = LiveLimits(self.follower)
        self._save_every = min(_SAVE_EVERY_SECONDS, workspace.settings.schedule.scan_every_seconds)
        self._save_at = 0.0

    def look(self) -> bool:
        """Read the new lines and judge the limits. Say whether anything was stored, and so may need telling."""
        request = self.workspace.home.save_request
        asked = request.exists()
        look = self.follower.look()
        for warning in look.warnings:
            log.warning("%s", warning)
        stored = self.limits.after(look.changes, lambda store: notify.queue_news(store, self.workspace.settings))
        # A new log is stored at once, since the file that it took over from may not last.
        if not stored and (asked or self.follower.needs_new_inputs or time.monotonic() >= self._save_at):
            self.follower.save()
            notify.queue_alerts(self.workspace)
            stored = True
        if stored:
            self._save_at = time.monotonic() + self._save_every
        if asked:
            request.unlink(missing_ok=True)
        return stored


def watch_until(workspace: Workspace, stopping: threading.Event) -> None:
    """Follow the logs until told to stop, and then store what has been read."""
    while not stopping.is_set():
        # A fetch, or a scheduler on another machine, may be reading the logs just now.
        with workspace.database.holding("following") as free:
            if free:
                _watch(workspace, stopping)
        stopping.wait(_LOOK_EVERY_SECONDS)


def _watch(workspace: Workspace, stopping: threading.Event) -> None:
    # A slow mail server must not hold up the next look. One waiting delivery sends all that is new.
    with ThreadPoolExecutor(1) as sender:
        sending = [sender.submit(notify.load_services, workspace.settings)]
        watch, next_look = Watch(workspace), 0.0
        while not stopping.wait(next_look - time.monotonic()):
            next_look = time.monotonic() + _LOOK_EVERY_SECONDS
            if watch.look() and len(sending := [each for each in sending if not each.done()]) < 2:
                sending.append(sender.submit(notify.deliver, workspace.database, workspace.settings, wait=True))
        watch.follower.save()
