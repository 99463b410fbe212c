import numpy as np
from pytest import approx

from hres_lib.model.commitment import commitment_states, every_commitment
from hres_lib.model.supply_curve import breakpoints_kw, supply_curve
from tests.support import kw, plant

DIESEL = dict(rated_kw=6, min_kw=2, fuel_idle_l_per_h=1, fuel_quadratic_l_per_kw2h=0.05)
DIESEL |= dict(fuel_price_per_l=1, start_cost=3, min_run_hours=2)
GRID = dict(max_import_kw=5, max_export_kw=1, import_price_per_kwh=0.4, export_price_per_kwh=0.1)
OFF_THEN_ON = every_commitment(np.array([True]))


def test_supplies_are_stacked_by_price():
    the_plant = plant(1, GRID, generators={"diesel": DIESEL})
    curve = supply_curve(the_plant, OFF_THEN_ON, breakpoints_kw(the_plant.generators, 2))
    corners_kw, cost = curve.corners()
    # The export forgone at 0.1, the chord from 2 to 4 kW at 0.3, the import, and 4 to 6 at 0.5.
    assert corners_kw[0, 1] == approx([1, 2, 4, 9, 11])
    assert cost[0, 1] == approx([1.1, 1.2, 1.8, 3.8, 4.8])
    assert (corners_kw[0, 0, -1], cost[0, 0, -1]) == approx((5, 2))
    assert curve.taken_kw(kw([5, 5]))[0, 1] == approx([1, 2, 1, 0])


def test_states_count_a_run_and_price_its_start():
    states = commitment_states(
        plant(4, generators={"diesel": DIESEL | {"hours": "0-3"}}), OFF_THEN_ON
    )
    resting, just_started, run_out = (states.nearest([time]) for time in (-9, 1, 9))
    assert states.successor[[resting, just_started, run_out], 1].tolist() == [
        just_started,
        run_out,
        run_out,
    ]
    # By hour: a run of two hours no longer fits from hour 2, and quiet hours end any run.
    assert states.transition_cost[:, resting, 1].tolist() == [3, 3, np.inf, np.inf]
    assert states.transition_cost[:, just_started, 0].tolist() == [np.inf, np.inf, np.inf, 0]
