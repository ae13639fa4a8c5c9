"""Prometheus metrics. They are read from the store, so any process can give them."""

from collections.abc import Iterator, Mapping
from datetime import UTC, datetime, time
from pathlib import Path
from typing import Any

from prometheus_client import CollectorRegistry, Gauge, generate_latest

from monitor.jobs.source_health import health_of_sources
from monitor.model.alerts import SEVERITIES
from monitor.pipeline.snapshot import Snapshot
from monitor.pipeline.workspace import Workspace
from monitor.queries.status import day_statuses
from monitor.review.queue import refresh_queue

# The name, what it means, its labels, and its value for each set of them.
_Metric = tuple[str, str, tuple[str, ...], Mapping[Any, float]]


def _seconds(utc: datetime | None) -> float:
    return utc.replace(tzinfo=UTC).timestamp() if utc else 0


def _measure(home: Snapshot, heartbeat: Path) -> Iterator[_Metric]:
    runs, days = home.store.runs, home.ledger.dates_so_far[-1:]
    yield (
        "last_good_scan_timestamp_seconds",
        "When a scan was last stored; 0 if never.",
        (),
        {(): _seconds(runs.last_scan())},
    )
    turned = heartbeat.stat().st_mtime if heartbeat.exists() else 0
    yield "last_turn_timestamp_seconds", "When the scheduler last ended a turn with no failure.", (), {(): turned}
    ages = {feed: home.now.timestamp() - _seconds(at) for feed, at in runs.last_arrivals().items()}
    yield "feed_age_seconds", "Since a feed last brought a new file that could be read.", ("source", "table"), ages
    states = [each.state for each in health_of_sources(home)]
    succeeded = {(each.source,): _seconds(each.succeeded_at) for each in states}
    yield "source_last_success_timestamp_seconds", "When a source was last fetched; 0 if never.", ("source",), succeeded
    failures = {(each.source,): each.failures for each in states}
    yield "source_failures", "Fetches from a source that have failed in a row.", ("source",), failures
    counts = home.store.queue.unresolved_by_severity()
    waiting = {(severity,): counts.get(severity, 0) for severity in SEVERITIES}
    yield "open_alerts", "Alerts of any date that are neither closed nor withdrawn.", ("severity",), waiting
    latest, statuses = _seconds(datetime.combine(days[0], time()) if days else None), day_statuses(home, days)
    yield "latest_trade_date_timestamp_seconds", "The latest trade date, at midnight UTC.", (), {(): latest}
    unchecked = {
        (rule,): sum(each.unchecked for status in statuses for each in status.coverage if each.rule == rule)
        for rule in home.rules.all
    }
    yield "unchecked_rows", "What a rule examined and could not decide, on the latest trade date.", ("rule",), unchecked
    gaps = sum(len(status.open_gaps) for status in statuses)
    yield "gaps", "Gaps in core rules that are not accepted, on the latest trade date.", (), {(): gaps}
    rejected = len(home.rejections.standing(home.ledger.faulty()))
    yield "rejected_rows", "Rejected rows and unreadable files that nothing has mended.", (), {(): rejected}


def exposition(workspace: Workspace) -> bytes:
    registry = CollectorRegistry()
    refresh_queue(workspace.database)
    with workspace.reading() as home:
        for name, meaning, labels, values in _measure(home, workspace.home.heartbeat):
            gauge = Gauge(name, meaning, labels, namespace="monitor", registry=registry)
            for named, value in values.items():
                (gauge.labels(*named) if labels else gauge).set(value)
    return generate_latest(registry)
