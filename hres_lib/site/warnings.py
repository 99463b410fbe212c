"""What a valid site file says that is probably not meant, or that has no effect at this site."""

from collections.abc import Iterator
from math import cos, radians
from typing import Any

import numpy as np

from hres_lib.calendars import leaves
from hres_lib.messages import Note, amount
from hres_lib.site.model import Site
from hres_lib.site.series import DataSeries

FUEL_CURVE_TOLERANCE = 0.05
"""How far a fitted curve may pass from a datasheet point without a warning, as a share of it."""
_LEVEL_DEG = 5
"""With less tilt, or nearer the equator, it hardly matters which way an array faces."""
_ROTOR_KEYS = ("rotor_diameter_m", "power_coefficient", "efficiency")


def site_warnings(site: Site, latitude: float | None) -> list[Note]:
    """What may make a plan's figures other than the operator expects. Every plan repeats these."""
    found = *_fuel_curves(site), *_facing_the_pole(site, latitude), *_passed_over(site)
    return [Note(text) for text in found]


def idle_keys(site: Site) -> Iterator[str]:
    """A sentence on each key that is harmless, but governs equipment that the site lacks."""
    battery, hydrogen, selling = site.battery, site.hydrogen, _may_sell(site)
    needs = {
        "weather.wind_height_m": (site.wind, "no turbine"),
        "inverter.charger_kw": (battery, "no battery"),
        "hydrogen.electrolyser_efficiency": (
            hydrogen and hydrogen.electrolyser_kw,
            "no electrolyser_kw",
        ),
        "hydrogen.fuel_cell_efficiency": (hydrogen and hydrogen.fuel_cell_kw, "no fuel_cell_kw"),
        "switchgear.generator_with_grid": (
            site.grid and site.generators,
            "no generator or no grid",
        ),
        "switchgear.parallel_generators": (len(site.generators) > 1, "no second generator"),
        "telemetry.generator_kw": (site.generators, "no generator"),
        "planning.replan_soc_margin": (site.telemetry.soc, "no telemetry.soc"),
        "planning.production": (site.machines, "no machine"),
        "planning.shifting": (site.flexible_loads or site.machines, "no flexible load"),
        "planning.dispatch.end_soc": (battery or hydrogen, "no battery or hydrogen"),
        "planning.dispatch.generator_may_charge": (
            battery and site.generators,
            "no generator or no battery",
        ),
        "planning.dispatch.grid_may_charge": (battery and site.grid, "no grid or no battery"),
        "planning.dispatch.export_renewables_only": (selling, "no grid.max_export_kw"),
        "planning.dispatch.reserve.pv": (site.pv, "no pv"),
        "planning.dispatch.reserve.wind": (site.wind, "no turbine"),
    }
    for key, (present, lack) in needs.items():
        if not present and _is_given(site, key):
            yield f"{key} has no effect, as the site has {lack}."
    for name, load in site.flexible_loads.items():
        if load.uninterrupted and load.min_run_hours > 1:
            yield f"flexible_loads.{name}.min_run_hours has no effect, as it is uninterrupted."


def _fuel_curves(site: Site) -> Iterator[str]:
    for name, generator in site.generators.items():
        points = {kw: litres for kw, litres in (generator.fuel_l_per_h or {}).items() if litres}
        if not points:
            continue
        fitted = dict(
            zip(points, np.polyval(generator.fuel_curve[::-1], list(points)), strict=True)
        )
        miss, kw = max((abs(fitted[kw] / litres - 1), kw) for kw, litres in points.items())
        if miss > FUEL_CURVE_TOLERANCE:
            yield (
                f"The fuel curve fitted to generators.{name}.fuel_l_per_h misses its datasheet by "
                f"{miss:.0%} at {kw:g} kW: {amount(fitted[kw])} litres an hour against "
                f"{points[kw]:g}. Check the points, or keep those at which it runs."
            )


def _facing_the_pole(site: Site, latitude: float | None) -> Iterator[str]:
    """Within 60 degrees of it."""
    if latitude is None or abs(latitude) < _LEVEL_DEG:
        return
    pole_deg, pole = (0, "north") if latitude > 0 else (180, "south")
    for name, pv in site.pv.items():
        tilted = pv.azimuth_deg is not None and (pv.tilt_deg or 0) >= _LEVEL_DEG
        if tilted and cos(radians((pv.azimuth_deg or 0) - pole_deg)) > 0.5:
            yield (
                f"pv.{name} faces the {pole} pole, away from the sun: azimuth_deg "
                f"{pv.azimuth_deg:g} counts clockwise from north. If it faces the equator, write "
                f"{180 - pole_deg}."
            )


def _passed_over(site: Site) -> Iterator[str]:
    """The keys that describe something real, which the plan nevertheless cannot use."""
    for name, pv in site.pv.items():
        if pv.azimuth_deg is not None and pv.tilt_deg is None:
            yield f"pv.{name}.azimuth_deg has no effect, as the array lies flat. Add tilt_deg."
        if "noct_c" in pv.model_fields_set and not pv.loss_per_degree:
            yield f"pv.{name}.noct_c has no effect without a temperature_coefficient."
    for name, turbine in site.wind.items():
        if turbine.power_curve is None:
            continue
        for key in (key for key in _ROTOR_KEYS if key in turbine.model_fields_set):
            yield f"wind.{name}.{key} has no effect beside a power_curve. Take it out."
        if (peak_kw := max(turbine.power_curve.values())) > (turbine.rated_kw or peak_kw):
            yield f"wind.{name}.rated_kw does not cap a power_curve, which reaches {peak_kw:g} kW."
    on_dc = [
        f"{section}.{name}"
        for section in ("pv", "wind", "sources")
        for name, device in getattr(site, section).items()
        if device.coupling == "dc"
    ]
    if on_dc and not site.inverter:
        yield (
            f"{on_dc[0]} has coupling dc, but the site has no inverter, so its power reaches the "
            "loads with no limit or loss. Add inverter."
        )
    if site.inverter and not (on_dc or site.battery):
        yield "inverter has no effect, as the site has no battery and nothing with coupling dc."
    if (
        (battery := site.battery)
        and (taper := battery.charge_taper)
        and taper.from_soc >= battery.max_soc
    ):
        yield "battery.charge_taper has no effect, as its from_soc is not below max_soc."
    if _is_given(site, "grid.export_price_per_kwh") and not _is_given(site, "grid.max_export_kw"):
        yield "grid.export_price_per_kwh has no effect, as nothing is sold. Add max_export_kw."


def _may_sell(site: Site) -> bool:
    limits: Iterator[Any] = leaves(site.grid.max_export_kw if site.grid else 0.0)
    return any(isinstance(limit, DataSeries) or np.any(limit) for limit in limits)


def _is_given(site: Site, dotted_key: str) -> bool:
    section: Any = site
    for key in dotted_key.split("."):
        if section is None or key not in section.model_fields_set:
            return False
        section = getattr(section, key)
    return section is not None
