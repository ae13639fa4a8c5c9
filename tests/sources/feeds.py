"""What the tests of sources share."""

import json

from tests.firm import BEFORE, DAY, held, positions

# The limit on AMB1 is 1,000 contracts.
OVER = positions(held(net=1001))


def source(firm, name="clearer", more="", **keys):
    lines = "".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items())
    firm.configure(f"{more}\n[schedule]\nquiet_seconds = 0\n[sources.{name}]\n{lines}")


def inputs(firm, *columns):
    rows = [tuple(each[name] for name in columns or ["file"]) for each in firm.ask("inputs").json["inputs"]]
    return rows if columns[1:] else [row[0] for row in rows]


def fails(firm, cause, *arguments, name="clearer"):
    """Fetch, and see that the message names the source and the cause, and that nothing was taken in."""
    before, result = inputs(firm), firm.run("fetch", *arguments)
    assert result.code == 2
    assert f"Source {name} failed: " in result.err
    assert cause in result.err
    assert "Traceback" not in result.err
    assert inputs(firm) == before
    assert not list(firm.home.root.glob(".writing-*"))
    return result


def all_that_is_stored(firm):
    """Every byte in the home, but for the settings."""
    return b"".join(p.read_bytes() for p in firm.home.root.rglob("*") if p.is_file() and p != firm.home.settings)


HEADER = "trade_id,timestamp,account,symbol,side,quantity,price\n"


def fill(number, quantity=1, account="A", at=None, day=DAY):
    """A line of a CSV log. Unless it is given a time, fill n comes n seconds after 09:00."""
    clock, side = at or f"09:{number // 60:02}:{number % 60:02}", "buy" if quantity > 0 else "sell"
    return f"T{number},{day} {clock},{account},AMB1/J21,{side},{abs(quantity)},9990\n"


def append(path, *lines):
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("a", newline="") as file:
        file.write("".join(lines))


def trade_ids(firm):
    rows = firm.ask("records", "trades", "--from", BEFORE, "--to", "2021-03-31").json["records"]
    return sorted(row["trade_id"] for row in rows)
