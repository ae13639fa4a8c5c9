"""Small files of one layout are read together. Each must still give exactly what it gives alone."""

import random

import pytest

from monitor.ingest import together
from monitor.pipeline import incoming
from monitor.pipeline.arrivals import find_arrivals
from monitor.pipeline.incoming import Incoming, Options, read_path
from monitor.pipeline.setup import Setup
from tests.firm import DAY, deal, trades

HEADER = "trade_id,timestamp,account,symbol,side,quantity,price\n"
ODDITIES = {
    "none": lambda text: text,
    "an empty line": lambda text: text.replace("\n", "\n\n", 2),
    "a bad row": lambda text: text.replace("buy", "borrow", 1),
    "a repeat": lambda text: text + text.splitlines(keepends=True)[1],
    "an end marker": lambda text: text + "END\n",
    "no last line end": lambda text: text.strip(),
    "no rows": lambda text: HEADER,
    "Windows line ends": lambda text: HEADER + text.removeprefix(HEADER).replace("\n", "\r\n"),
    "the next day too": lambda text: text.replace(f"{DAY} 09", f"{DAY} 18", 1),
    "times alone": lambda text: text.replace(f"{DAY} ", ""),
    "dates alone": lambda text: text.replace(" 09:00:00", ""),
    "a doubtful date": lambda text: text.replace(DAY, "10/03/2021"),
    "another zone": lambda text: text.replace(" 09:", " 16:"),
    "ids cut short": lambda text: text.replace("\nT", "\n123456789012").replace(",2021", "0000,2021"),
    "a decimal comma": lambda text: text.replace("9990", '"9990,25"'),
    "a spreadsheet's account": lambda text: text.replace(",7,", ",7.0,"),
}


def fills(number, chance):
    rows = (
        f"T{number:02}{n},{DAY} 09:00:00,7,AMB1/J21,buy,{chance.randint(1, 9)},9990\n"
        for n in range(chance.randint(3, 6))
    )
    return HEADER + "".join(rows)


def facts(result):
    if not hasattr(result, "rows"):
        return result.cause
    counts = (result.accepted, result.duplicates, +result.skipped, result.name_date, result.date_assumed)
    return result.rows.rows(), result.rejected.rows(), counts, result.warnings, result.header, result.reading.timezone


@pytest.mark.parametrize("oddity", ODDITIES)
def test_each_file_gives_what_it_gives_alone(firm, oddity):
    chance = random.Random(oddity)
    files = {f"fills-{number:02}.csv": fills(number, chance) for number in range(9)}
    odd = chance.choice(list(files))
    files[odd] = ODDITIES[oddity](files[odd])
    if oddity == "a doubtful date":
        files = {name: text.replace(DAY, "17/03/2021") for name, text in files.items()}
    if oddity == "ids cut short":
        files = {name: text.replace("\nT", "\n1234567890123451") for name, text in files.items()}
    setup, arrivals = Setup(firm.home), find_arrivals([firm.drop(files)], firm.home)
    reading = Incoming(setup, arrivals, Options())
    for arrival in arrivals:
        content, tables = reading.take()
        alone = read_path(setup, arrival, Options())
        assert (content, [facts(each) for each, _ in tables]) == (alone[0], list(map(facts, alone[1])))


def test_one_odd_file_leaves_most_to_be_read_together(firm, monkeypatch):
    chance, alone = random.Random(1), []
    files = {f"fills-{number:02}.csv": fills(number, chance) for number in range(64)}
    files["fills-20.csv"] += "nonsense,,,,,,\n"
    monkeypatch.setattr(incoming, "read_path", lambda *a, **k: alone.append(a[1].name) or read_path(*a, **k))
    result = firm.run("scan", firm.drop(files))
    assert alone == [f"fills-{number}.csv" for number in range(16, 32)]
    assert "fills-20.csv line" in result.out
    assert "and 24 more: monitor inputs" in result.out


def test_files_that_differ_in_more_than_their_rows_are_not_alike(firm):
    text, reading = (
        trades(deal()).encode(),
        incoming._reading(Setup(firm.home), incoming.Arrival(firm.root, "", None), Options()),
    )
    keys = [together.likeness(name, text, reading) for name in ("a.csv", "b.csv", f"a-{DAY}.csv", "orders.csv")]
    assert (keys[0] == keys[1], len(set(keys))) == (True, 3)


def test_repeats_corrections_and_cancels_are_found_among_many_files(firm):
    files = {f"fills-{n:02}.csv": trades(deal(quantity=100, trade_id=f"T{n}", status="")) for n in range(12)}
    firm.scan(files=files)
    later = {
        "a.csv": trades(deal(quantity=100, trade_id="T1", status=""), deal(quantity=7, trade_id="new", status="")),
        "b.csv": trades(deal(quantity=1, trade_id="T2", status="")),
        "c.csv": trades(
            deal(quantity=100, trade_id="T3", status="cancelled"), deal(trade_id="gone", status="cancelled")
        ),
        "d.csv": trades(deal(quantity=7, trade_id="new", status="")),
    }
    result = firm.scan(files=later)
    assert [each["duplicates"] for each in result.json["inputs"]] == [1, 0, 0, 1]
    assert [each for each in result.json["warnings"] if "cancel" in each] == [
        "c.csv: 1 cancel match no trade that the home holds for their trade date."
    ]
    assert result.alerts("position-limit") == ["A AMB1 1008 1000"]
