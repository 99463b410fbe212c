"""The series that a site file holds, apart from its weather."""

from collections.abc import Iterator
from typing import NamedTuple

from hres_lib.inputs import quantities
from hres_lib.inputs.quantities import Quantity
from hres_lib.messages import InputError
from hres_lib.site.fields import ALL_DAY
from hres_lib.site.model import Site
from hres_lib.site.series import Series

GRID_QUANTITIES = {
    "max_import_kw": quantities.GRID_LIMIT,
    "max_export_kw": quantities.GRID_LIMIT,
    "import_price_per_kwh": quantities.PRICE,
    "export_price_per_kwh": quantities.PRICE,
    "co2_kg_per_kwh": quantities.EMISSIONS,
}
TELEMETRY_QUANTITIES = {
    "soc": quantities.STATE_OF_CHARGE,
    "generator_kw": quantities.SOURCE,
    "load_kw": quantities.LOAD,
    "renewable_kw": quantities.SOURCE,
}


class Use(NamedTuple):
    """A series at its place in the site file."""

    key: tuple[str, ...]
    series: Series
    quantity: Quantity
    hours: tuple[int, ...] = ALL_DAY
    """Of the clock. Outside them it is 0."""

    def faults(self, site: Site, error: InputError) -> list[str]:
        """The faults of its data, each with the site file and the key."""
        return [f"{site.path}: {'.'.join(self.key)}: {fault}" for fault in error.faults]


def planning_uses(site: Site) -> Iterator[Use]:
    """The series that a plan rests on."""
    for name, load in site.loads.items():
        yield Use(("loads", name, "kw"), load.kw, quantities.LOAD, load.hours)
    for name, source in site.sources.items():
        yield Use(("sources", name, "kw"), source.kw, quantities.SOURCE, source.hours)
    for name, machine in site.machines.items():
        if not isinstance(output := machine.output_per_hour, str):
            key = ("machines", name, "output_per_hour")
            yield Use(key, output, quantities.MACHINE_OUTPUT)
    for term, quantity in GRID_QUANTITIES.items():
        if (series := getattr(site.grid, term, None)) is not None:
            yield Use(("grid", term), series, quantity)
    if (reserve := site.planning.dispatch.reserve_soc) is not None:
        yield Use(("planning", "dispatch", "reserve_soc"), reserve, quantities.STATE_OF_CHARGE)


def telemetry_uses(site: Site) -> Iterator[Use]:
    """The series that the site measured."""
    for name, quantity in TELEMETRY_QUANTITIES.items():
        if (series := getattr(site.telemetry, name)) is not None:
            yield Use(("telemetry", name), series, quantity)
