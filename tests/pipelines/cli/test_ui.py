"""The real web server and daemon, driven through the API that the UI itself uses."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import UTC, datetime

import httpx
import pytest

from tests.pipelines.desk import DRAINING, free_port, wait_for

RUNS = "{ runsOrError { ... on Runs { results { status jobName } } } }"
BACKFILL = """mutation { launchPartitionBackfill(backfillParams: {
    assetSelection: %s, partitionNames: ["2020-01-04", "2020-01-02", "2020-01-03"]
}) { __typename ... on PythonError { message } } }"""


def test_the_ui_shows_planned_runs_and_backfills_in_order(desk):
    desk.site(**DRAINING)
    desk.hres("plan", "--date", "2020-01-01")
    # As in someone's own Dagster, nothing holds the days of a backfill in the queue.
    (desk.warehouse.root / ".dagster/dagster.yaml").write_text("telemetry: {enabled: false}")
    port = free_port()

    def ask(query):
        assert ui.poll() is None, output.result()[1]
        with suppress(httpx.TransportError):
            url = f"http://127.0.0.1:{port}/graphql"
            return httpx.post(url, json={"query": query}, timeout=60, trust_env=False).json()[
                "data"
            ]

    def statuses():
        return [run["status"] for run in ask(RUNS)["runsOrError"]["results"]]

    hours_away = f"{(datetime.now(UTC).hour + 12) % 24}:00"
    with desk.start("ui", "--port", port, HRES_SCHEDULE_TIME=hours_away) as ui:
        output = ThreadPoolExecutor(1).submit(ui.communicate)  # The runs' logs would fill a pipe.
        try:
            runs = wait_for(lambda: ask(RUNS))["runsOrError"]["results"]
            assert runs == [{"status": "SUCCESS", "jobName": "plan_fleet"}]
            assert "cannot be used" in desk.hres("ui", "--port", port).stderr

            nodes = ask("{ assetNodes { assetKey { path } isPartitioned } }")["assetNodes"]
            keys = [node["assetKey"]["path"][0] for node in nodes if node["isPartitioned"]]
            selection = "[" + ", ".join(f'{{path: ["{key}"]}}' for key in keys) + "]"
            launched = ask(BACKFILL % selection)["launchPartitionBackfill"]
            assert launched == {"__typename": "LaunchBackfillSuccess"}, launched
            wait_for(lambda: statuses().count("SUCCESS") >= 4 or "FAILURE" in statuses())
        finally:
            ui.terminate()
            output.result(timeout=120)
    assert ui.returncode == 0
    starts = desk.column("SELECT soc_start FROM kpis ORDER BY date")
    assert starts == pytest.approx([0.9, 0.66, 0.42, 0.18])
