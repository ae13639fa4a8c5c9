"""A home, opened: its settings, rulebook, database and archive."""

from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path

from sqlalchemy import Connection

from monitor.checks.catalogue import check_rule_choices
from monitor.figures import CHICAGO
from monitor.ingest.profiles import load_profiles
from monitor.judging.feeds import Clock
from monitor.judging.manifest import Planner
from monitor.market.contracts import open_market
from monitor.paths import Home
from monitor.settings import load_settings
from monitor.store.archive import Archive
from monitor.store.database import Database
from monitor.store.ledger import load_ledger
from monitor.store.queries import watching_since


class Workspace:
    def __init__(self, home: Home, rulebook: Path | None = None, now: datetime | None = None) -> None:
        self.home, self.now = home, now or datetime.now(UTC)
        self.settings = load_settings(home)
        check_rule_choices(self.settings)
        self.market = open_market(home, rulebook)
        self.profiles = load_profiles(home.profiles)
        self.archive = Archive(home.archive)

    @cached_property
    def database(self) -> Database:
        return Database(self.home)

    def planner(self, connection: Connection) -> Planner:
        since = watching_since(connection)
        clock = Clock(self.now, since and since.replace(tzinfo=UTC).astimezone(CHICAGO).date())
        return Planner(load_ledger(connection), self.archive, self.market, self.settings, clock)
