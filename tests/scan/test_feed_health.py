import pytest

from tests.firm import BEFORE, DAY, deal, trades

RULE = "feed-health"
HEADER = trades(deal()).splitlines()[0] + "\n"


@pytest.mark.parametrize(("size", "says"), [(0, "empty"), (9, "9 rows, but usually 50"), (10, None), (11, None)])
def test_a_file_far_below_its_usual_size(firm, size, says):
    usual = trades(*(deal(at=f"{day} 09:00") for day in ("2021-03-05", "2021-03-08", BEFORE) for _ in range(50)))
    firm.check(RULE, "--source", "north", trades=usual)
    result = firm.scan("--source", "north", files={f"trades_{DAY}.csv": trades(*[deal()] * size) if size else HEADER})
    assert result.subjects(RULE) == (["north"] if says else [])
    assert ("doubtful-feed" in result.causes("reportable-volume")) == bool(says)
    assert not says or says in result.alert(RULE)["summary"]


@pytest.mark.parametrize(
    ("name", "content"),
    [("positions", "account,symbol,net\nA,AMB1/J21,5\n"), ("trades", trades(deal(at=f"{BEFORE} 09:00")))],
)
def test_yesterdays_file_again(firm, name, content):
    assert firm.scan(files={f"{name}_{BEFORE}.csv": content}).subjects(RULE) == []
    alert = firm.scan(files={f"{name}_{DAY}.csv": content}).alert(RULE)
    assert (alert["trade_date"], f"the file of {BEFORE}" in alert["summary"]) == (DAY, True)
    firm.run("retract", 2, "--reason", "Stale")
    assert firm.ask("alerts").subjects(RULE) == []
