"""What one part of a site file needs of another."""

from collections.abc import Iterator
from typing import TypeAlias

from hres_lib.messages import did_you_mean
from hres_lib.site.model import Site

Need: TypeAlias = tuple[tuple[str, ...], str]
"""A key, and what it needs."""


def unmet_needs(site: Site) -> Iterator[Need]:
    """Each key that lacks something elsewhere in the file, with the rest of its sentence."""
    yield from _unmet_weather(site)
    yield from _unmet_coordinates(site)
    yield from _unmet_groups(site)
    if site.planning.baseline.rule == "keep_charged" and site.grid is None:
        yield ("planning", "baseline", "rule"), "is keep_charged, but the site has no grid."
    if site.battery is None:
        dispatch = site.planning.dispatch
        if dispatch.reserve_soc is not None:
            yield ("planning", "dispatch", "reserve_soc"), "is set, but the site has no battery."
        if site.telemetry.soc is not None:
            yield ("telemetry", "soc"), "is set, but the site has no battery."


def weather_needs(site: Site) -> Iterator[Need]:
    """Each key that cannot do without a quantity of the weather, and that quantity."""
    if site.pv:
        yield ("pv",), "ghi_w_m2"
    if site.wind:
        yield ("wind",), "wind_speed_m_s"
    for name, machine in site.machines.items():
        if machine.output_per_hour == "water_maker":
            yield ("machines", name), "temp_air_c"
            yield ("machines", name), "relative_humidity_pct"


def _unmet_groups(site: Site) -> Iterator[Need]:
    key, known = ("never_together",), [*site.machines, *site.flexible_loads]
    for group in site.never_together:
        if len(set(group)) < 2:
            yield key, f"has the group [{', '.join(group)}], but a group needs two names or more."
        for name in group:
            if name not in known:
                hint = did_you_mean(name, known)
                yield key, f"names {name!r}, which is no machine or flexible load.{hint}"
            elif known.count(name) > 1:
                yield key, f"names {name!r}, which is a machine and a flexible load. Rename one."


def _unmet_weather(site: Site) -> Iterator[Need]:
    if site.weather is None:
        for key in dict(weather_needs(site)):
            yield key, "needs weather. Add a weather file, sample, provider or series."
    elif site.weather.is_series_only:
        for key, quantity in weather_needs(site):
            if getattr(site.weather, quantity) is None:
                yield key, f"needs weather.{quantity}. Add it, or a weather file or sample."


def _unmet_coordinates(site: Site) -> Iterator[Need]:
    """A weather file or a sample can stand in for coordinates, since it states its own."""
    if site.latitude is not None and site.longitude is None:
        yield ("latitude",), "needs a longitude beside it."
    elif site.latitude is None and site.longitude is not None:
        yield ("longitude",), "needs a latitude beside it."
    elif site.latitude is None and site.weather is not None:
        if site.weather.provider:
            yield ("weather", "provider"), "needs the site's latitude and longitude."
        elif site.weather.is_series_only:
            for name in (name for name, pv in site.pv.items() if pv.tilt_deg):
                yield ("pv", name, "tilt_deg"), "needs the site's latitude and longitude."
