"""Times whole commands on a made-up day: python -m benchmarks.run [TRADES] [RUNS]. Exits 1 if a budget is missed."""

import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path

DAY = "2021-03-10"
MONITOR = [sys.executable, "-m", "monitor"]
SCAN = [*MONITOR, "scan", ".", "--date", DAY, "--format", "json"]
DUCKDB = "import duckdb, json, sys; print(json.dumps(duckdb.execute(open(sys.argv[1]).read()).fetchall()))"


@dataclass(frozen=True)
class Case:
    name: str
    folder: str
    command: list[str]
    # Its time may be this many times that case's.
    against: str | None = None
    budget: float = 0
    most_gib: float | None = None
    same_alerts: bool = False


def cases() -> list[Case]:
    core = [*SCAN, *(f"--rule={rule}" for rule in json.loads(_core_rules()))]
    peer = [sys.executable, "-c", DUCKDB, str(Path(__file__).with_name("core_rules.sql"))]
    return [
        Case("DuckDB, bare queries", "clean", peer),
        Case("Core rules", "clean", core, "DuckDB, bare queries", 3, 1.5, same_alerts=True),
        Case("Every rule", "clean", SCAN, "Core rules", 2),
        Case("Daily PDF", "clean", [*MONITOR, "report"], "DuckDB, bare queries", 15),
        Case("No quotes, many jumps", "jumps", core, "Core rules", 2),
        Case("Semicolons, decimal commas", "european", core, "Core rules", 2, same_alerts=True),
        Case("Trades as a FIX log", "fix", core, "Core rules", 5, 2, same_alerts=True),
    ]


def _core_rules() -> str:
    # In a process of its own, since a child's peak memory counts that of its parent.
    ask = "import json; from monitor.checks.catalogue import CORE; print(json.dumps(CORE))"
    return subprocess.check_output([sys.executable, "-c", ask], text=True)


def prepare(root: Path, count: int) -> None:
    from benchmarks.day import make_trades, write_day, write_fix_log

    trades = make_trades(count)
    write_day(root / "clean", trades)
    write_day(root / "european", trades, european=True)
    write_day(root / "jumps", make_trades(count, jumps=count // 100), quotes=False)
    (write_day(root / "fix", trades) / "trades.csv").unlink()
    write_fix_log(root / "fix" / "session.log", trades)


def measure(case: Case, root: Path) -> tuple[float, float, set[tuple[str, ...]]]:
    """Seconds, peak GiB and alerts. A scan gets a new home, and the report reads the last scan's."""
    home = root / "home"
    if "scan" in case.command:
        shutil.rmtree(home, ignore_errors=True)
    environment = {key: value for key, value in os.environ.items() if key != "MONITOR_DATABASE_URL"}
    with tempfile.TemporaryFile("w+") as output:
        started = time.perf_counter()
        process = subprocess.Popen(
            case.command,
            cwd=root / case.folder,
            stdout=output,
            stderr=subprocess.DEVNULL,
            env=environment | {"MONITOR_HOME": str(home)},
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - started, os.waitstatus_to_exitcode(status)
        if process.returncode not in (0, 3):
            sys.exit(f"{case.name}: exit {process.returncode}")
        output.seek(0)
        found = [] if "report" in case.command else json.load(output)
    if isinstance(found, dict):
        found = [(alert["rule"], alert["subject"], alert["contract"] or alert["product"]) for alert in found["alerts"]]
    return seconds, usage.ru_maxrss / 2**20, set(map(tuple, found))


def main(count: int = 1_000_000, runs: int = 3) -> int:
    listed = cases()
    with tempfile.TemporaryDirectory() as folder:
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            pool.submit(prepare, Path(folder), count).result()
        rounds = [{case.name: measure(case, Path(folder)) for case in listed} for _ in range(runs)]
    seconds = {case.name: statistics.median(each[case.name][0] for each in rounds) for case in listed}
    missed = False
    for case in listed:
        gib, alerts = max(each[case.name][1] for each in rounds), rounds[0][case.name][2]
        line = f"{case.name:27} {seconds[case.name]:6.2f} s {gib:5.2f} GiB {len(alerts):7,} alerts"
        if case.against:
            ratio = seconds[case.name] / seconds[case.against]
            differ = case.same_alerts and alerts != rounds[0][case.against][2]
            over = ratio > case.budget or gib > (case.most_gib or gib)
            line += f"  {ratio:5.2f} x {case.against} (budget {case.budget}){' OVER' * over}{' ALERTS DIFFER' * differ}"
            missed |= over or differ
        print(line)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
