"""A home, opened: its setup, database and archive."""

from datetime import UTC, datetime
from functools import cached_property

from sqlalchemy import Connection

from monitor.figures import CHICAGO
from monitor.judging.feeds import Clock
from monitor.judging.manifest import Planner
from monitor.paths import Home
from monitor.scan.setup import Setup
from monitor.store.archive import Archive
from monitor.store.database import Database, local_user
from monitor.store.ledger import load_ledger
from monitor.store.queries import watching_since


class Workspace:
    def __init__(self, home: Home | Setup, now: datetime | None = None, actor: str | None = None) -> None:
        self.setup = setup = home if isinstance(home, Setup) else Setup(home)
        self.home, self.settings, self.market = setup.home, setup.settings, setup.market
        self.now, self.actor = now or datetime.now(UTC), actor or local_user()
        self.archive = Archive(self.home.archive)

    @cached_property
    def database(self) -> Database:
        return Database(self.home)

    def planner(self, connection: Connection) -> Planner:
        since = watching_since(connection)
        clock = Clock(self.now, since and since.replace(tzinfo=UTC).astimezone(CHICAGO).date())
        return Planner(load_ledger(connection), self.archive, self.market, self.settings, clock)
