"""Keeping the watch on followed logs running, in a process of its own.

In the scheduler's process it would share polars' threads with a scan, and an alert would wait seconds for them.
"""

import gc
import json
import logging
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from monitor.errors import Refused, cause_of
from monitor.jobs import notify
from monitor.jobs.watch import watch_until
from monitor.model.failures import ANY_FAILURE
from monitor.paths import Home
from monitor.pipeline.workspace import Workspace
from monitor.settings import Settings, load_settings
from monitor.store.database import Database

log = logging.getLogger("monitor")
_CHECK_SECONDS, _RETRY_SECONDS = 0.5, 5


def keep_watch(home: Home, stopping: threading.Event) -> None:
    """Run the watch while the home follows logs. It starts again after a failure, and when the setup changes."""
    while not stopping.is_set():
        # Settings that cannot be read are the scheduler's turn's to report.
        with suppress(Refused, OSError):
            stamp, settings = home.setup_stamp(), load_settings(home)
            if settings.followed and (cause := _run_watch(home, stamp, stopping)):
                _report(home, settings, f"The watch on the followed logs failed. {cause}")
                stopping.wait(_RETRY_SECONDS)
        stopping.wait(_CHECK_SECONDS)


def _run_watch(home: Home, stamp: object, stopping: threading.Event) -> str | None:
    """Run it once, and return the cause of any failure."""
    command, errors = [sys.executable, "-P", "-m", __name__, str(home.root)], list[str]()
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment, text=True
    ) as process:
        assert process.stdin
        relay = threading.Thread(target=_relay, args=(process.stdout, errors))
        relay.start()
        with suppress(OSError):
            while process.poll() is None and home.setup_stamp() == stamp and not stopping.wait(_CHECK_SECONDS):
                pass
        process.stdin.close()
        relay.join()
    return (
        (errors[-1] if errors else f"Its process ended with code {process.returncode}.") if process.returncode else None
    )


def _relay(lines: Iterable[str], errors: list[str]) -> None:
    """Put the watch's messages in this process's log, whatever its format."""
    for line in lines:
        with suppress(ValueError, TypeError):
            level, message = json.loads(line)
            if level == logging.CRITICAL:
                errors.append(message)
            else:
                log.log(level, "%s", message)


def _report(home: Home, settings: Settings, cause: str) -> None:
    log.error("%s It starts again from the last line stored.", cause, extra={"event": "failed"})
    try:
        notify.queue_failure(Database(home), settings, cause)
    except ANY_FAILURE as error:
        log.error("That failure could not be notified. %s", cause_of(error))


class _ToTheScheduler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        with suppress(BrokenPipeError):
            print(json.dumps([record.levelno, record.getMessage()]), flush=True)


def _main(home: Home) -> int:
    """Watch until standard input closes. It also does that when the scheduler is killed."""
    stopping = threading.Event()
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, lambda *_: stopping.set())

    def wait_for_the_end() -> None:
        os.read(sys.stdin.fileno(), 1)
        stopping.set()

    threading.Thread(target=wait_for_the_end, daemon=True).start()
    log.addHandler(_ToTheScheduler())
    gc.set_threshold(200_000)
    try:
        watch_until(Workspace(home, actor="scheduler"), stopping)
    except ANY_FAILURE as error:
        log.critical("%s", cause_of(error))
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(_main(Home(Path(sys.argv[1]))))
