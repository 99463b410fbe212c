from datetime import timedelta

import pytest

from tests.pipelines.fleet.odd_sites import odd_site


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 5, 7, 8, 9, 10, 11])
def test_any_site_gets_a_plan_that_its_equipment_can_follow(desk, seed):
    site, day, from_hour, soc = odd_site(seed)
    desk.site(**site)
    for when, flags in (
        (day, {}),
        (day, {"from_hour": from_hour, "soc": soc}),
        (day + timedelta(1), {}),
    ):
        assert desk.plan(when, **flags).audited["a"].breaches == []
    assert desk.column("SELECT count(*) - count(DISTINCT time) FROM power_balance") == [0]
    hourly = desk.column("SELECT sum(load_kw) FROM power_balance GROUP BY date ORDER BY date")
    assert desk.column("SELECT load_kwh FROM kpis ORDER BY date") == pytest.approx(hourly)
