"""The battery, its inverter and the hydrogen store, as a site file describes them."""

from typing import Self

from pydantic import Field, model_validator

from hres_lib.site.fields import Amount, Efficiency, Positive, Section, Share


class ChargeTaper(Section):
    """The charge limit falls in a straight line, from `max_charge_kw` to `kw_at_full`."""

    from_soc: Share = Field(description="Where it begins to fall.")
    kw_at_full: Amount = Field(description="The limit at a state of charge of 1.")

    @model_validator(mode="after")
    def _begins_before_full(self) -> Self:
        if self.from_soc == 1:
            raise ValueError("has from_soc 1, but a taper begins below that, as at 0.8.")
        return self


class Battery(Section):
    """The site's battery. Its powers are measured at its terminals."""

    capacity_kwh: Positive = Field(description="Energy held when full.")
    min_soc: Share = Field(default=0.2, description="It never discharges below this.")
    max_soc: Share = Field(default=1, description="It never charges above this.")
    initial_soc: Share = Field(default=0.5, description="Used when nothing better is known.")
    charge_efficiency: Efficiency = Field(default=0.95, description="From terminals to cells.")
    discharge_efficiency: Efficiency = Field(default=0.95, description="From cells to terminals.")
    max_charge_kw: Amount | None = Field(default=None, description="No limit when absent.")
    charge_taper: ChargeTaper | None = None
    full_charge_every_days: int | None = Field(
        default=None, ge=1, le=366, description="It reaches `max_soc` at least this often."
    )
    max_discharge_kw: Amount | None = Field(default=None, description="No limit when absent.")
    self_discharge_per_hour: float = Field(
        default=0, ge=0, lt=1, description="Share of the charge lost each hour."
    )
    wear_cost_per_kwh: Amount = Field(default=0, description="Per kWh discharged.")
    cycles_at_full_depth: Positive = Field(
        default=540.1, description="Cycles to failure at full depth. The default is for lead-acid."
    )
    cycle_exponent: float = Field(
        default=0.991, gt=0, le=10, description="Cycles to failure go as depth to minus this power."
    )

    @model_validator(mode="after")
    def _band_is_open(self) -> Self:
        if self.min_soc >= self.max_soc:
            raise ValueError(
                f"has min_soc {self.min_soc:g} and max_soc {self.max_soc:g}, "
                "but min_soc must be the lower."
            )
        return self

    @model_validator(mode="after")
    def _taper_falls(self) -> Self:
        if self.charge_taper is None:
            return self
        if self.max_charge_kw is None:
            raise ValueError("has a charge_taper, which needs max_charge_kw to fall from.")
        if self.charge_taper.kw_at_full > self.max_charge_kw:
            raise ValueError(
                f"has charge_taper.kw_at_full {self.charge_taper.kw_at_full:g}, above its "
                f"max_charge_kw {self.max_charge_kw:g}. The limit falls as the battery fills."
            )
        return self


class Inverter(Section):
    """The inverter-charger that the battery and DC-coupled sources share. Without it, one bus."""

    rated_kw: Positive = Field(description="The most AC power that they give together.")
    charger_kw: Amount | None = Field(
        default=None, description="The most AC power drawn to charge. Default: `rated_kw`."
    )
    efficiency: Efficiency = Field(default=0.95, description="Each way.")


class Hydrogen(Section):
    """An electrolyser, a tank and a fuel cell."""

    tank_kg: Positive = Field(description="Hydrogen held when full.")
    min_kg: Amount = Field(default=0, description="The fuel cell leaves this much.")
    initial_kg: Amount | None = Field(
        default=None, description="Used when nothing better is known. Default: `min_kg`."
    )
    electrolyser_kw: Amount = Field(default=0, description="The most that it draws.")
    electrolyser_efficiency: Efficiency = Field(default=0.65, description="On 33.33 kWh a kg.")
    fuel_cell_kw: Amount = Field(default=0, description="The most that it gives.")
    fuel_cell_efficiency: Efficiency = Field(default=0.5, description="On 33.33 kWh a kg.")

    @model_validator(mode="after")
    def _fits_the_tank(self) -> Self:
        for key, kg in (("min_kg", self.min_kg), ("initial_kg", self.initial_kg)):
            if kg is not None and kg > self.tank_kg:
                raise ValueError(f"has {key} {kg:g}, more than its tank_kg of {self.tank_kg:g}.")
        if not (self.electrolyser_kw or self.fuel_cell_kw):
            raise ValueError("needs electrolyser_kw, fuel_cell_kw or both.")
        return self
