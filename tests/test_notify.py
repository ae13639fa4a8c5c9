import email
import email.policy
import re
import time
from datetime import timedelta

from aiosmtpd.controller import Controller
from polars.exceptions import PanicException
from starlette.testclient import TestClient

from monitor.jobs import notify
from monitor.store.tables import utc_now
from tests.desk import free_port, visitors
from tests.firm import DAY, held, positions


def test_a_new_high_alert_is_told_once_and_retried(firm, hook, monkeypatch):
    hook.answer = 500
    firm.scan(positions=positions(held(net=1001)))
    hook.answer = 200
    firm.run("scan")
    assert (len(hook.refused), hook.received) == (1, [])
    monkeypatch.setattr(notify, "utc_now", lambda: utc_now() + timedelta(minutes=1))
    firm.run("scan", "--date", DAY)
    firm.scan(positions=positions(held(net=1001), held("B", 1002)))
    firm.run("scan", "--date", DAY)
    assert [each["title"] for each in hook.received] == ["monitor: 1 new high-severity alert"] * 2
    assert ["A was net long 1,001" in each["message"] for each in hook.received] == [True, False]


def test_the_scheduler_tells_of_missing_feeds_the_day_and_its_own_failure(firm, hook):
    expected = f'[[expected]]\ntable = "trades"\nby = 17:00:00\nfrom = {DAY}\nto = {DAY}\n'
    firm.configure(f"{hook.settings}{expected}[schedule]\nquiet_seconds = 0")
    firm.drop({"positions": positions(held(net=1))}, firm.home.inbox)
    firm.run("schedule", "--once")
    firm.terms("AMB1", "nonsense")
    assert [firm.run("schedule", "--once").code for _ in range(2)] == [2, 2]
    titles = [each["title"].partition(",")[0] for each in hook.received]
    assert titles == ["monitor: 1 missing or doubtful feed", f"monitor: {DAY} is INCOMPLETE", "monitor: a run failed"]


def test_mail_keeps_a_name_out_of_its_headers_and_is_plain_text(firm):
    received = []

    class Mailbox:
        async def handle_DATA(self, server, session, envelope):
            received.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
            return "250 OK"

    server = Controller(Mailbox(), hostname="127.0.0.1", port=free_port())
    server.start()
    try:
        url = f"mailto://127.0.0.1:{server.port}?from=monitor@example.com&to=desk@example.com"
        firm.configure(f'[[notify]]\nurl = "{url}"\non = ["high-alert"]')
        firm.scan(positions=positions(held("<b>Bcc: x@example.com", 1001)))
    finally:
        server.stop()
    (message,) = received
    assert (message["Subject"], message["Bcc"]) == ("monitor: 1 new high-severity alert", None)
    assert (message.get_content_type(), "<b>Bcc" in message.get_content()) == ("text/plain", True)


def test_a_notice_follows_a_corrected_url(firm, hook):
    firm.configure(hook.settings.replace('/"', '/wrong"'))
    hook.answer = 404
    firm.scan(positions=positions(held(net=1001)))
    hook.answer = 200
    firm.configure(hook.settings)
    firm.run("scan")
    firm.run("scan")
    assert ["long 1,001" in each["message"] for each in hook.received] == [True]


def test_an_alert_is_told_again_when_it_returns_or_reopens_but_not_as_it_grows(firm, hook):
    def close_at(*nets):
        return [firm.scan(positions=positions(held(net=net))) for net in nets][-1]

    alert = close_at(1001, 1002, 5, 1003, 1004).alert("position-limit")["id"]
    visitors(firm, ann="analyst")[0].decide(alert, status="closed", reason="exempt", note="On file.")
    close_at(1005, 1006)
    assert [re.search(r"long (\S+)", each["message"])[1] for each in hook.received] == ["1,001", "1,003", "1,005"]


def panic(*_, **__):
    raise PanicException("index out of bounds")


def test_a_panic_in_polars_is_a_failure_like_any_other(firm, hook, monkeypatch):
    (ann,) = visitors(firm, ann="analyst")
    monkeypatch.setattr("monitor.pipeline.judge.judge", panic)
    page = ann.send_form("/files", files={"files": ("positions.csv", positions(held(net=1)))})
    said = ann.scanned(ann.send_form(page.url.path, do="scan"))
    assert ("The scan failed" in said, "index out of bounds" in said, "has finished" in said) == (True, True, False)
    deadline = time.monotonic() + 30
    while not hook.received and time.monotonic() < deadline:
        time.sleep(0.05)
    assert [each["title"] for each in hook.received] == ["monitor: a run failed"]


def test_the_scheduler_tells_of_a_panic(firm, hook, monkeypatch):
    firm.configure(f"{hook.settings}[schedule]\nquiet_seconds = 0")
    firm.drop({"positions": positions(held(net=1))}, firm.home.inbox)
    monkeypatch.setattr("monitor.pipeline.judge.judge", panic)
    monkeypatch.delenv("MONITOR_DEBUG")
    assert firm.run("schedule", "--once").code == 4
    assert [each["title"] for each in hook.received] == ["monitor: a run failed"]


def test_a_panic_in_a_page_gives_the_problem_page(firm, monkeypatch):
    (ann,) = visitors(firm, ann="analyst")
    monkeypatch.setattr("monitor.web.pages.today.known_dates", panic)
    lenient = TestClient(ann.app, "http://localhost", raise_server_exceptions=False, cookies=ann.cookies)
    page = lenient.get("/")
    assert (page.status_code, "Something went wrong" in page.text) == (500, True)
