from dataclasses import replace

from pytest import approx

from hres_lib.model.accounts import account
from hres_lib.site.plant import in_steps
from tests.support import followed, kw, site, supply_problem

DIESEL = dict(rated_kw=8, min_kw=2, fuel_idle_l_per_h=1, fuel_linear_l_per_kwh=0.25)
DIESEL |= dict(fuel_price_per_l=1, start_cost=3)


def in_quarters(load_kw, **keys):
    hourly = supply_problem([0] * (len(load_kw) // 4), **keys)
    return replace(hourly, plant=in_steps(site(**keys), hourly.plant, 4), load_kw=kw(*load_kw))


def test_short_steps_move_their_share_of_the_energy():
    battery = dict(capacity_kwh=10, min_soc=0, discharge_efficiency=0.5)
    flows = followed(in_quarters([4] * 4, battery=battery))
    # A quarter of an hour at 4 kW takes 2 kWh, and the last kWh gives 2 kW.
    assert flows.battery_kwh == approx([3, 1, 0, 0])
    assert flows.unmet_kw == approx([0, 0, 2, 4])


def test_an_hours_leak_is_the_same_in_any_step():
    battery = dict(capacity_kwh=10, self_discharge_per_hour=0.1)
    assert followed(in_quarters([0] * 4, battery=battery)).battery_kwh[-1] == approx(4.5)


def test_controller_sees_a_short_steps_load_one_step_late_and_keeps_the_minimum_run():
    task = in_quarters(
        [0, 4, 0, 0, 0, 0, 0, 0], generators={"diesel": DIESEL | {"min_run_hours": 1}}
    )
    flows = followed(task)
    assert flows.running[0].tolist() == [0, 0, 1, 1, 1, 1, 0, 0]
    assert flows.unmet_kw.sum() == 4
    # A start, an hour's idling, and the minimum load: the governor sheds what nothing takes.
    assert account(task.plant, task.start, flows).cost.sum() == approx(3 + 1 + 0.25 * 2)


def test_governor_picks_up_a_rise_that_the_controller_has_not_seen():
    flows = followed(in_quarters([3, 7, 9, 4], generators={"diesel": DIESEL}))
    assert flows.generator_kw[0] == approx([3, 7, 8, 4])
    assert flows.unmet_kw == approx([0, 0, 1, 0])


def test_generator_without_set_points_gives_what_the_load_and_the_charger_take():
    battery = dict(capacity_kwh=10, min_soc=0, initial_soc=0, max_charge_kw=2)
    task = supply_problem([3], battery=battery, generators={"diesel": DIESEL})
    assert followed(task).generator_kw[0] == approx([3])
    task = replace(task, plant=task.plant._replace(power_setpoints=False))
    assert followed(task).generator_kw[0] == approx([5])
