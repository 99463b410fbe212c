"""Fixed and flexible loads, as a site file describes them."""

from collections.abc import Sequence
from datetime import date
from itertools import groupby
from typing import Annotated, NamedTuple, Self

from pydantic import Field, model_validator

from hres_lib.calendars import occasion, on, sample_days
from hres_lib.site.fields import ALL_DAY, Dated, Hours, Positive, Section
from hres_lib.site.series import AmountSeries


class Load(Section):
    """Fixed, critical demand."""

    kw: AmountSeries = Field(description="The power drawn.")
    hours: Hours = Field(default=ALL_DAY, description="It draws nothing outside these.")


class LoadDay(NamedTuple):
    """What a flexible load asks for on one day."""

    hours: tuple[int, ...]
    hours_per_day: int
    """0 on a day without hours."""
    usual_hours: tuple[int, ...]
    shortest_run_hours: int
    """The least that it runs once started: all of its hours, if it is uninterrupted."""
    rest_hours: int

    def first_hours(self, through_midnight: bool) -> list[int] | None:
        """The earliest hours of the clock in which it can have all that it asks for, if any."""
        windows = stretches(self.hours, through_midnight)
        return first_fit(windows, self.hours_per_day, self.shortest_run_hours, self.rest_hours)


class FlexibleLoad(Section):
    """A load that needs some whole hours a day, and can be moved."""

    kw: Positive = Field(description="The power drawn while running.")
    hours_per_day: Dated[Annotated[int, Field(ge=0, le=24)]] = Field(
        description="The hours that it asks for."
    )
    hours: Hours = Field(default=ALL_DAY, description="When it may run.")
    usual_hours: Hours | None = Field(
        default=None, description="When it runs if left alone. Default: the first hours allowed."
    )
    priority: int = Field(default=3, ge=1, le=5, description="1 is served first and 5 last.")
    sheddable: bool = Field(
        default=False, description="It is not worth fuel, and runs on spare renewable energy only."
    )
    uninterrupted: bool = Field(default=False, description="It runs in one block or not at all.")
    min_run_hours: int = Field(
        default=1, ge=0, le=24, description="Once started, it runs at least this many hours."
    )
    min_rest_hours: int = Field(
        default=1, ge=0, le=24, description="Once stopped, it stays off at least this many hours."
    )

    def on(self, day: date) -> LoadDay:
        """What it asks for on one day."""
        hours = on(self.hours, day)
        asked = on(self.hours_per_day, day) if hours else 0
        run = max(1, asked if self.uninterrupted else self.min_run_hours)
        return LoadDay(hours, asked, on(self.usual_hours or (), day), run, self.min_rest_hours)

    @model_validator(mode="after")
    def _fits_every_day(self) -> Self:
        days = {self.on(day): day for day in sample_days(self.hours, self.hours_per_day)}
        for asked, day in days.items():
            self._check_fit(asked, occasion(day, self.hours, self.hours_per_day))
        return self

    def _check_fit(self, day: LoadDay, when: str) -> None:
        asked, run = day.hours_per_day, day.shortest_run_hours
        if asked > len(day.hours):
            raise ValueError(
                f"asks for {asked} hours a day{when}, but its hours allow {len(day.hours)}. "
                "Widen hours or lower hours_per_day."
            )
        if 0 < asked < self.min_run_hours:
            raise ValueError(
                f"has min_run_hours {self.min_run_hours}, more than its hours_per_day of {asked}"
                f"{when}, so it could never start."
            )
        if day.first_hours(through_midnight=True) is not None:
            return
        if day._replace(rest_hours=0).first_hours(through_midnight=True) is not None:
            raise ValueError(
                f"asks for {asked} hours a day{when}, but its hours leave no room for that many "
                f"with rests of {self.min_rest_hours}. Widen hours or lower min_rest_hours."
            )
        lengths = [len(window) for window in stretches(day.hours, through_midnight=True)]
        if run > max(lengths):
            key = "uninterrupted" if self.uninterrupted else "min_run_hours"
            raise ValueError(
                f"needs {run} hours in a row{when}, but its hours allow {max(lengths)} in a row. "
                f"Widen hours, or leave out {key}."
            )
        raise ValueError(
            f"asks for {asked} hours a day{when} in runs of {run} or more, but its hours are "
            f"stretches of {', '.join(map(str, lengths))}, which cannot be shared out like that. "
            "Widen hours or lower min_run_hours."
        )


def stretches(hours: Sequence[int], through_midnight: bool = False) -> list[list[int]]:
    """Hours, grouped into unbroken runs. One that passes through midnight comes first."""
    in_order = enumerate(sorted(hours))
    runs = [[hour for _, hour in run] for _, run in groupby(in_order, lambda at: at[1] - at[0])]
    if through_midnight and len(runs) > 1 and (runs[0][0], runs[-1][-1]) == (0, 23):
        return [runs[-1] + runs[0], *runs[1:-1]]
    return runs


def longest_stretch(hours: Sequence[int], through_midnight: bool = False) -> int:
    """The most of these hours that come in a row."""
    return max(map(len, stretches(hours, through_midnight)), default=0)


def first_fit(
    windows: list[list[int]], count: int, run_hours: int, rest_hours: int
) -> list[int] | None:
    """The earliest `count` hours of these windows that make no run and no rest too short."""
    if count == 0:
        return []
    if count > sum(map(len, windows)):
        return None
    for taken in (*range(min(count, len(windows[0])), run_hours - 1, -1), 0):
        run, later = windows[0][:taken], windows[1:]
        if run:
            later = [[hour for hour in w if (hour - run[-1] - 1) % 24 >= rest_hours] for w in later]
        if (others := first_fit(later, count - taken, run_hours, rest_hours)) is not None:
            return run + others
    return None
