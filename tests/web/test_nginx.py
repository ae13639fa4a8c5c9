"""Single sign-on behind a real nginx, with the manual's configuration. A stand-in answers for oauth2-proxy."""

import re
import ssl
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import httpx
import pytest

from tests.desk import add_users, free_port, serving, text
from tests.firm import deal, trades
from tests.manual import FENCE, ROOT
from tests.sources.servers import listening, output, program

MANUAL = {title: body for _, title, body in FENCE.findall((ROOT / "docs" / "desk.md").read_text())}


class SignOn(BaseHTTPRequestHandler):
    """As oauth2-proxy does, it answers 202 and names the user, or 401."""

    def do_GET(self):
        found = re.search(r"session=(\w+)", self.headers.get("Cookie", ""))
        self.send_response(200 if self.path != "/oauth2/auth" else 202 if found else 401)
        self.send_header("X-Auth-Request-User", found[1] if found else "")
        self.end_headers()
        self.wfile.write(b"Sign in with your firm's login" * (self.path != "/oauth2/auth"))


@pytest.fixture
def browser(firm, tmp_path):
    firm.configure(MANUAL["behind-nginx/monitor.toml"])
    add_users(firm.home, ann="analyst", ada="admin")
    key = ("-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-keyout", "tls.key", "-out", "tls.crt")
    output("openssl", "req", "-x509", *key, "-subj", "/CN=desk", "-addext", "subjectAltName=IP:127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), SignOn) as sign_on, serving() as app:
        threading.Thread(target=sign_on.serve_forever, daemon=True).start()
        site, port = MANUAL["monitor.nginx.conf"], free_port()
        places = {"443": f"127.0.0.1:{port}", "/etc/monitor": tmp_path, "http://127.0.0.1:8000": app}
        for usual, here in (places | {"4180": sign_on.server_port}).items():
            site = re.sub(rf"(?<=[ :]){re.escape(usual)}\b", str(here), site)
        folders = "".join(f"{each}_temp_path {each};" for each in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
        alone = "daemon off; master_process off; pid nginx.pid; events {}"
        (tmp_path / "nginx.conf").write_text(f"{alone} http {{ access_log off; {folders}\n{site}}}")
        trusted = ssl.create_default_context(cafile="tls.crt")
        with (
            listening([program("nginx"), "-p", tmp_path, "-c", "nginx.conf", "-e", "stderr"], port),
            httpx.Client(base_url=f"https://127.0.0.1:{port}", verify=trusted, trust_env=False, timeout=60) as client,
        ):
            client.follow_redirects = True
            yield client
        sign_on.shutdown()


def test_single_sign_on_through_nginx(browser):
    claim = {"X-Forwarded-User": "ada"}
    stranger = browser.get("/users", headers=claim)
    assert (stranger.url.params["rd"], stranger.text) == ("/users", "Sign in with your firm's login")
    assert browser.get("/api/alerts", headers=claim).status_code == 401

    browser.cookies["session"] = "ann"
    page = browser.get("/account", headers=claim)
    assert "ann (analyst)" in text(page)
    assert "Secure" in page.headers["set-cookie"]
    assert browser.get("/users", headers=claim).status_code == 403

    # It is larger than the 1 MB that nginx allows by default.
    form = {"csrf": re.search(r'name="csrf" value="(\w+)"', page.text)[1]}
    large = trades(*(deal(note="x" * 500) for _ in range(2500)))
    sent = browser.post("/files", data=form, files={"files": ("trades.csv", large)})
    assert (sent.status_code, sent.url.scheme, "2,500" in text(sent)) == (200, "https", True)
    token = re.search(r"mon_[\w-]+", browser.post("/account", data=form | {"do": "token", "label": "BI"}).text)[0]

    browser.cookies["session"] = "nobody"
    assert browser.get("/alerts").url.path == "/login"
    browser.cookies.clear()
    assert browser.get("/api/alerts", headers={"Authorization": f"Bearer {token}"}).status_code == 200
