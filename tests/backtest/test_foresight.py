import pytest
from pytest import approx

from hres_lib.backtest import foresight
from hres_lib.backtest.run import backtest, read_period
from hres_lib.inputs.files import Files
from hres_lib.model.audit import audit
from hres_lib.model.baselines import load_following
from hres_lib.model.simulator import simulate
from hres_lib.planners.dispatch.planner import plan_dispatch
from hres_lib.planners.dispatch.problem import DispatchProblem
from hres_lib.site.planning import DispatchSettings
from hres_lib.site.plant import requirements_of
from tests.backtest.support import DIESEL, day, logged_site, readings


def foreseen(site, first, last):
    period = read_period(site, day(first), day(last), Files())
    plant, start = period.plant, period.start
    flows = foresight.foresee(
        period, simulate(load_following(), plant, start, period.fixed_load_kw)
    )
    assert audit(plant, start, flows) == []
    return period, flows


HYDROGEN = {"hydrogen": dict(tank_kg=4, initial_kg=2, electrolyser_kw=5, fuel_cell_kw=4)}


@pytest.mark.parametrize(("equipment", "within"), [({}, 0.001), (HYDROGEN, 0.005)])
def test_foresight_against_the_programme(tmp_path, equipment, within):
    log = readings()
    period, flows = foreseen(
        logged_site(tmp_path, log | {"solar": 2 * log["solar"]}, **equipment), 0, 1
    )
    plant, start = period.plant, period.start
    settings = DispatchSettings(end_soc="free", method="solver")
    requirements = requirements_of(settings, plant, start)
    task = DispatchProblem(
        period.truth.horizon, plant, start, requirements, flows.load_kw, settings
    )
    assert period.score(flows) == approx(period.score(plan_dispatch(task).flows), rel=within)


def test_overlapping_windows_find_the_same_optimum(tmp_path, monkeypatch):
    site = logged_site(tmp_path, generators={"diesel": DIESEL | {"min_run_hours": 3}})
    period, whole = foreseen(site, -30, 7)
    monkeypatch.setattr(foresight, "WINDOW_STATE_HOURS", 1)
    assert period.score(foreseen(site, -30, 7)[1]) == approx(period.score(whole), rel=2e-4)


def test_optimum_that_is_out_of_reach_is_owned_up_to(tmp_path):
    generators = {f"set {n}": DIESEL | {"rated_kw": 6, "min_kw": 1} for n in range(7)}
    result = backtest(logged_site(tmp_path, generators=generators), day(0), day(1))
    assert "too many states" in result.notes[0].text
    assert (
        min(result.totals.values(), key=lambda t: t.priced_cost)
        == result.totals["perfect_foresight"]
    )
