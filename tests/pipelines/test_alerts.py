"""Alerts, to mocks on the loopback address. Nothing is sent to a real service."""

import email.policy
import json
import os
import socketserver
import threading

import apprise
import pytest

from pipelines import alerts
from pipelines.alerts import alert_failure, alert_troubles
from tests.support import DAY
from warehouse.writing import prepare

MARKUP = "<!channel> @everyone [click](http://127.0.0.1) & go"


@pytest.fixture
def alert(desk):
    prepare(desk.warehouse)

    def send(message, status="degraded"):
        row = {"site_id": "a", "status": status, "message": message}
        alert_troubles(desk.warehouse, DAY, "run", [row])

    return send


def test_an_alert_is_repeated_only_when_it_is_news(alert, webhook):
    bodies, answers = webhook
    answers += [200] * 4
    alert("3.2 kWh go unmet from 18:00.")
    alert("1 kWh go unmet from 19:00.")
    alert("1 kWh go unmet from 19:00.\nThe log cannot be read.")
    alert("The log cannot be read.", "failed")
    alert("", "ok")
    alert("2 kWh go unmet from 20:00.")
    assert [body["sites"][0]["message"][:5] for body in bodies] == [
        *("3.2 k", "1 kWh", "The l", "2 kWh")
    ]


def test_an_alert_that_was_refused_is_sent_again_and_leaks_no_address(desk, alert, webhook):
    bodies, answers = webhook
    answers += [404, 200]
    for _ in range(3):
        alert("Short.")
    assert (len(bodies), desk.warnings) == (2, ["HRES_WEBHOOK_URL answered 404."])


def test_users_text_pings_nobody(alert, webhook):
    webhook[1].append(200)
    alert(MARKUP)
    assert webhook[0][0]["text"].endswith(
        "&lt;!channel&gt; @\u200beveryone [click]\u200b(http://127.0.0.1) &amp; go"
    )


@pytest.mark.parametrize(
    ("url", "host_setting", "field"),
    [
        ("slack://T1JJ3T3L2/A1BRTD4JD/TIiajkdnlazkcOXrIdevi7FQ", "webhook_url", "attachments"),
        (f"discord://{'1' * 18}/{'t' * 64}", "notify_url", "content"),
    ],
    ids=["slack", "discord"],
)
def test_a_chat_service_gets_its_own_form(alert, webhook, monkeypatch, url, host_setting, field):
    bodies, answers = webhook
    answers += [200] * 3
    service = type(apprise.Apprise.instantiate(url))
    monkeypatch.setattr(service, host_setting, os.environ["HRES_WEBHOOK_URL"])
    monkeypatch.setenv("HRES_WEBHOOK_URL", url)
    alert(MARKUP)
    shown = json.dumps(bodies[0][field])
    assert ("click" in shown, "<!channel>" in shown, "@everyone" in shown) == (True, False, False)


@pytest.mark.parametrize(
    ("url", "service"),
    [
        (f"https://discord.com/api/webhooks/{'1' * 18}/{'t' * 64}", "Discord"),
        ("https://a.logic.azure.com:443/workflows/b/triggers/manual/paths/invoke?sig=c", "Teams"),
    ],
)
def test_an_address_copied_from_discord_or_teams_is_left_to_apprise(url, service):
    assert not alerts._POSTED_JSON.match(url)
    assert service in str(apprise.Apprise.instantiate(url).service_name)


def test_e_mail_beside_a_webhook(desk, webhook, monkeypatch):
    letters = []

    class Smtp(socketserver.StreamRequestHandler):
        def handle(self):
            self.wfile.write(b"220 mock\r\n")
            for line in self.rfile:
                if line.upper().startswith(b"DATA"):
                    self.wfile.write(b"354 go on\r\n")
                    raw = b"".join(iter(self.rfile.readline, b".\r\n"))
                    letters.append(email.message_from_bytes(raw, policy=email.policy.default))
                self.wfile.write(b"250 ok\r\n")

    webhook[1].append(200)
    with socketserver.TCPServer(("127.0.0.1", 0), Smtp) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        port = server.server_address[1]
        mail = f"mailto://127.0.0.1:{port}?from=hres@example.org&to=ops@example.org"
        monkeypatch.setenv("HRES_WEBHOOK_URL", mail, prepend=" ")
        alert_failure(desk.warehouse, DAY, "run", "The disk is full.")
    (letter,) = letters
    assert letter["Subject"] == "hres-fleet: the run for 2027-03-01 failed as a whole."
    assert "The disk is full." in letter.get_body().get_content()
    assert webhook[0][0]["error"] == "The disk is full."
