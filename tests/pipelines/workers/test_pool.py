import os
import signal

import pytest

from pipelines.workers.pool import Monitor, Workers, worker_count
from pipelines.workers.process import Failure
from tests.pipelines.workers.behaviours import behave


class Recorder(Monitor):
    def __init__(self):
        self.shares = []

    def advance(self, site_id, share):
        self.shares.append(share)


@pytest.fixture(scope="module")
def workers():
    with Workers(2, limit_s=120) as workers:
        yield workers


def between_good_sites(workers, *bad):
    results = workers.map("stage", behave, {"a": ("works",), "b": bad, "c": ("works",)}, ["abc"])
    assert [results[site_id].load() for site_id in "ac"] == ["works", "works"]
    return results["b"]


def test_a_users_mistake_keeps_its_words_and_has_no_traceback(workers):
    failure = between_good_sites(workers, "refuses")
    assert failure == (("a.yaml: first fault", "a.yaml: second fault"), None)


def test_our_own_error_keeps_its_traceback_for_the_log(workers):
    failure = between_good_sites(workers, "raises")
    assert "ZeroDivisionError" in failure.faults[0]
    assert "behaviours.py" in failure.traceback


def test_a_site_that_kills_its_worker_fails_alone(workers):
    assert "ended its process twice" in between_good_sites(workers, "dies").faults[0]


def test_a_worker_that_dies_by_chance_costs_nothing(workers, tmp_path):
    assert between_good_sites(workers, "dies once", tmp_path / "died").load() == "dies once"


@pytest.mark.parametrize("how", ["hangs", "freezes"])
def test_a_site_that_hangs_fails_alone(how):
    with Workers(1, limit_s=3) as workers:
        assert "stopped after 3 s" in between_good_sites(workers, how).faults[0]


def test_a_slow_start_counts_against_no_site(tmp_path, monkeypatch):
    (tmp_path / "slow_to_import.py").write_text("import time; time.sleep(2.5)")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr("pipelines.workers.process._IMPORTS", "slow_to_import")
    with Workers(1, limit_s=2) as workers:
        assert "stopped after 2 s" in between_good_sites(workers, "hangs").faults[0]


def test_what_a_task_prints_stays_out_of_the_results(workers):
    assert between_good_sites(workers, "prints").load() == "prints"


def test_a_pickled_result_is_opened_for_the_next_stage(workers):
    first = workers.map("stage", behave, {"a": ("works",)})
    assert workers.map("stage", str.upper, {"a": (first["a"],)})["a"].load() == "WORKS"


def test_a_group_stays_in_one_process(workers):
    results = workers.map(
        "stage", behave, dict.fromkeys("abcdef", ("names its process",)), ["abcdef"]
    )
    assert len({result.load() for result in results.values()}) == 1


def test_a_long_task_reports_its_progress():
    with Workers(1, limit_s=120, monitor=(recorder := Recorder())) as workers:
        workers.map("stage", behave, {"a": ("reports",)})
    assert recorder.shares == [0.25, 0.5, 0.75, 1]


def test_only_a_large_fleet_gets_more_workers(monkeypatch):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(8), raising=False)
    assert [worker_count(sites) for sites in (1, 5, 100, 10_000)] == [1, 1, 2, 8]


def test_progress_restarts_the_time_limit():
    with Workers(1, limit_s=1.5) as workers:
        assert workers.map("stage", behave, {"a": ("reports slowly",)})["a"].load()


def test_bad_sites_in_one_batch_fail_alone(workers):
    sites = {str(n): ("dies" if n in (3, 4) else "works",) for n in range(100)}
    results = workers.map("stage", behave, sites)
    assert [key for key in sites if isinstance(results[key], Failure)] == ["3", "4"]


def test_a_worker_that_is_killed_while_idle_is_replaced(workers):
    os.kill(between_good_sites(workers, "names its process").load(), signal.SIGKILL)
    assert between_good_sites(workers, "works").load() == "works"
