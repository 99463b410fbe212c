import pytest
from pytest import approx

from hres_lib.model.storage import life_days, life_used
from hres_lib.site.plant import battery_store
from hres_lib.site.storage import Battery
from tests.support import kw

BATTERY = battery_store(Battery(capacity_kwh=100, discharge_efficiency=1))


@pytest.mark.parametrize(("depth", "days"), [(0.3, 1782), (0.2, 2663)])
def test_one_cycle_a_day_gives_the_lives_in_the_papers_table(depth, days):
    # Bokah and Maheri, Table I, whose constants are rounded to four figures.
    assert 1 / life_used(BATTERY, depth) == approx(days, rel=1e-3)
    assert life_days(BATTERY, kw(0), kw(100 * depth)) == approx(days, rel=1e-3)


def test_depth_is_what_leaves_the_cells_and_not_what_reaches_the_bus():
    lossy = battery_store(Battery(capacity_kwh=100, discharge_efficiency=0.5))
    assert life_days(lossy, kw(0), kw(50)) == approx(540.1)


def test_two_cycles_wear_it_twice_as_fast():
    assert life_days(BATTERY, kw(0, 100, 0), kw(100, 0, 100)) == approx(540.1 / 2)


def test_rounding_error_neither_starts_nor_ends_a_cycle():
    assert life_days(BATTERY, kw(0, 1e-12, 0), kw(50, 0, 50)) == approx(540.1)
    assert life_days(BATTERY, kw(5, 0), kw(0, 1e-12)) is None
