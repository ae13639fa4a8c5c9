"""How a source that the monitor fetches has fared, and what it may have lost."""

from dataclasses import dataclass, field
from datetime import date, datetime, timedelta

UNREACHABLE, SEQUENCE_GAP, LOST_LINES = "source-unreachable", "sequence-gap", "lost-lines"
LOG_NOT_READ = "log-not-read"
# A log is stored twice a minute, and a fetch may be held up by a long scan.
LATE_AFTER = timedelta(minutes=5)


@dataclass(frozen=True)
class SourceGap:
    """Records that a source may have had and the home lacks, from the `first` trade date to the `last`."""

    cause: str
    detail: str
    first: date
    last: date
    count: int = 1
    # It also holds for every later date, until it is closed.
    lasting: bool = False

    def touches(self, day: date) -> bool:
        return self.first <= day and (self.lasting or day <= self.last)


@dataclass(frozen=True)
class MissingMessages:
    """Sequence numbers of one FIX session that have not come, with the trade dates on either side."""

    session: str
    lowest: int
    highest: int
    first: date
    last: date
    # False once the session has started its numbers again, since these then mean other messages.
    may_come: bool = True


@dataclass(frozen=True)
class SessionMark:
    """Where a FIX session has got to: the number that should come next, and the last sending time."""

    expected: int
    sent: str
    day: date


@dataclass
class Sequences:
    sessions: dict[str, SessionMark] = field(default_factory=dict)
    missing: list[MissingMessages] = field(default_factory=list)


@dataclass
class LogMemory:
    """What the follower must know of a source's files after a restart."""

    # The log that each path held at the last look.
    paths: dict[str, int] = field(default_factory=dict)
    sequences: Sequences = field(default_factory=Sequences)
    losses: list[SourceGap] = field(default_factory=list)
    # By log, or by path before it has one, a last line with no end. It stays here if its file goes.
    unfinished: dict[str, SourceGap] = field(default_factory=dict)


@dataclass
class SourceState:
    source: str
    tried_at: datetime | None = None
    succeeded_at: datetime | None = None
    # When it last brought something new.
    delivered_at: datetime | None = None
    error: str | None = None
    failures: int = 0
    gaps: list[SourceGap] = field(default_factory=list)
    logs: LogMemory = field(default_factory=LogMemory)

    @property
    def outage(self) -> SourceGap | None:
        return next((gap for gap in self.gaps if gap.cause == UNREACHABLE), None)
