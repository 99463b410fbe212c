"""Warnings about sunshine that cannot be right: at night, off the sun's clock, or far too faint."""

from calendar import month_name
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from hres_lib.arrays import Floats
from hres_lib.clock import HOUR_S, Horizon
from hres_lib.inputs.files import Files
from hres_lib.inputs.renewables.sun import Place, approximate_sun
from hres_lib.inputs.series.quantities import IRRADIANCE
from hres_lib.inputs.series.record import Hourly, Origin, Record
from hres_lib.inputs.weather.dataset import Dataset, stated_place
from hres_lib.inputs.weather.sources import records_of
from hres_lib.inputs.zones import standard_offset_s
from hres_lib.messages import InputError, Note, amount
from hres_lib.site.model import Site
from hres_lib.site.weather import WeatherSource

_NIGHT_DEG = -9.0
"""With the sun this low in the middle of an hour, it is down all through the hour."""
_DAY_DEG = 10.0
_SMALL_HOURS = (23, 0, 1, 2)
"""What counts as night where no coordinates are known."""
_BRIGHT_W_M2 = 30.0
"""More than twilight, or a sensor's drift."""
_FAINTEST_DAY_W_M2 = 5.0
_MAX_SHIFT_H = 0.75
"""Less than the hour of a wrong zone, and more than the half hour of a publisher's habits."""
_FEWEST_LIT_HOURS = 40
_FAR_KM = 300.0
_WIDEST_ZONE_H = 3.5
"""No country's standard time is further than this from its sun."""
_CHECK_CLOCK = "Check the data's time zone and stamps, and the site's timezone and longitude."


def irradiance_warnings(
    site: Site, source: WeatherSource, dataset: Dataset, ghi: Hourly, horizon: Horizon, files: Files
) -> Iterator[Note]:
    """All that casts doubt on the sunshine in these hours. A sample is known to be no match."""
    year = horizon.day.year
    yield from place_warnings(site, source, dataset, year)
    if source.sample and source.ghi_w_m2 is None:
        return
    records = []
    with suppress(InputError):  # The file of another season need not be there yet.
        records = records_of("ghi_w_m2", site, source, dataset, files)
    label = records[0].label if len(records) == 1 else "weather.ghi_w_m2"
    place = stated_place(site) or dataset.place
    elevation_deg = approximate_sun(place, horizon.starts + HOUR_S // 2)[0] if place else None
    yield from _sun_at_night(label, ghi, elevation_deg, horizon)
    yield from _dark_by_day(label, ghi, elevation_deg, horizon)
    for record in records:
        if note := record_warnings(site, dataset, record, year, files).get(horizon.day.month):
            yield note


def place_warnings(
    site: Site, source: WeatherSource, dataset: Dataset, year: int
) -> Iterator[Note]:
    """Coordinates that are far from the weather or from the clock, as when a minus is lost."""
    if (here := stated_place(site)) is None or (there := dataset.place) is None:
        return
    if source.sample:
        ahead_h = standard_offset_s(year, site.timezone) / HOUR_S - here.longitude / 15
        if (off_h := abs((ahead_h + 12) % 24 - 12)) > _WIDEST_ZONE_H:
            yield Note(
                f"{site.timezone} is {off_h:.0f} hours from the sun's time at {here}, so the "
                "sample's sun shines at night there. Check the timezone and the longitude."
            )
    elif (distance_km := here.distance_km(there)) > _FAR_KM:
        yield Note(
            f"{dataset.label} is for {there}, {amount(distance_km)} km from the site at {here}. "
            "Check that, and the site's latitude and longitude."
        )


def record_warnings(
    site: Site, dataset: Dataset, ghi: Record, year: int, files: Files
) -> dict[int, Note]:
    """What is wrong with a whole record's size or timing, by month from 1 to 12."""
    place = stated_place(site)
    # Sites that share a file are mostly near each other, and so can share the result.
    place = dataset.place or (place and Place(round(place.latitude), round(place.longitude)))
    offset_s = standard_offset_s(year, site.timezone)
    return files.once(
        ("sun doubts", ghi, place, offset_s),
        lambda: _too_faint(ghi) or (_time_shifts(ghi, place, offset_s) if place else {}),
    )


def _sun_at_night(
    label: str, ghi: Hourly, elevation_deg: Floats | None, horizon: Horizon
) -> Iterator[Note]:
    """Numbers in the site file may be meant as they are, so they do not degrade the plan."""
    night = horizon.within(_SMALL_HOURS) if elevation_deg is None else elevation_deg < _NIGHT_DEG
    lit = night & (ghi.values > _BRIGHT_W_M2) & (ghi.origin != Origin.FILLED)
    if lit.any():
        worst = int(np.where(lit, ghi.values, 0).argmax())
        yield Note(
            f"{label} has sun at night: {amount(ghi.values[worst])} W/m² at "
            f"{horizon.local_time(worst):%Y-%m-%d %H:%M}. {_CHECK_CLOCK}",
            degrades=bool(ghi.origin[worst] != Origin.GIVEN),
        )


def _dark_by_day(
    label: str, ghi: Hourly, elevation_deg: Floats | None, horizon: Horizon
) -> Iterator[Note]:
    """A whole day of zeros is a dead sensor, or missing data that someone has filled."""
    day = horizon.within([12]) if elevation_deg is None else elevation_deg > _DAY_DEG
    is_lit = np.bincount(horizon.day_index, ghi.values) > 0
    dark = day & ~is_lit[horizon.day_index] & (ghi.origin != Origin.GIVEN)
    if dark.any():
        yield Note(
            f"{label} is 0 all through {horizon.dates[horizon.day_index[dark.argmax()]]}, which "
            "no cloud would cause. If those readings are missing, leave them blank.",
            degrades=bool(dark[: horizon.day_hours].any()),
        )


def _too_faint(ghi: Record) -> dict[int, Note]:
    peak_w_m2 = np.fmax.reduce(ghi.values)
    lit_hours = np.count_nonzero(ghi.values > 0) * ghi.step_s / HOUR_S
    if peak_w_m2 > _FAINTEST_DAY_W_M2 or lit_hours < 6 or ghi.origin == Origin.FORECAST:
        return {}
    text = f"{ghi.label} never passes {amount(peak_w_m2)} W/m². Check its unit: is it kW/m²?"
    return dict.fromkeys(range(1, 13), Note(text, degrades=True))


def _time_shifts(ghi: Record, place: Place, site_offset_s: int) -> dict[int, Note]:
    """The months in which the daylight is not centred on solar noon.

    The centre is the circular mean of the hour angle, weighted by the root of the irradiance so
    that cloudy afternoons count for little.
    """
    lit = (ghi.values > _BRIGHT_W_M2 / 3) & (ghi.values < IRRADIANCE.high)
    middles_s = (ghi.starts + ghi.ends)[lit] // 2
    months = middles_s.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64) % 12 + 1
    if ghi.is_typical:
        middles_s -= site_offset_s if ghi.utc_offset_s is None else ghi.utc_offset_s
    _, since_noon_h = approximate_sun(place, middles_s)
    phasors = np.sqrt(ghi.values[lit]) * np.exp(1j * np.pi / 12 * since_noon_h)
    notes = {}
    for month in np.unique(months).tolist():
        chosen = phasors[months == month]
        shift_h = float(np.angle(chosen.sum())) * 12 / np.pi
        if abs(shift_h) > _MAX_SHIFT_H and len(chosen) * ghi.step_s >= _FEWEST_LIT_HOURS * HOUR_S:
            notes[month] = Note(
                f"{ghi.label} has its daylight about {abs(shift_h):.1f} hours too "
                f"{'late' if shift_h > 0 else 'early'} in {month_name[month]}. {_CHECK_CLOCK}"
            )
    return notes
