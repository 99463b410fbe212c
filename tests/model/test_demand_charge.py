from pytest import approx

from hres_lib.model.demand_charge import peak_after_kw, peak_rises_kw
from hres_lib.model.plant import State
from tests.support import kw, plant


def test_peak_is_an_hours_mean_and_begins_again_with_the_month():
    hourly = plant(4)._replace(month_left_h=kw(2, 1, 720, 719))
    halves, paid = hourly.subdivided(2, hourly.generators), State(peak_import_kw=4)
    import_kw = kw(8, 2, 3, 3, 1, 3, 0, 2)
    assert peak_rises_kw(halves, paid, import_kw) == approx([1, 0, 0, 0, 2, 0, 0, 0])
    assert [peak_after_kw(halves, paid, import_kw[:end]) for end in (2, 4, 8)] == [5, 0, 2]
