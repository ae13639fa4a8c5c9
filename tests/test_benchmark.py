from benchmarks import desk, run


def test_the_benchmark_runs_and_agrees_with_duckdb(capsys):
    run.main(20_000, 1)
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) == len(run.cases())
    assert not any("DIFFER" in line for line in lines)


def test_the_desk_benchmark_runs(capsys):
    desk.main(2000, 5000)
    assert len(capsys.readouterr().out.splitlines()) == len(desk.PAGES) + 1
