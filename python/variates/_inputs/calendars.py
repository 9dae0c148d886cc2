"""The lengths of months and years, in the civil calendar and in those of climate models."""

from dataclasses import dataclass

import numpy as np

from variates._inputs.frames import Indices

_DAYS_BEFORE = np.array([0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334])
_FIXED_YEARS = {"noleap": 365, "all_leap": 366, "360_day": 360}
_JULIAN_DELAY = 13
"""The days by which the Julian 1970 starts after the Gregorian one."""
_LAST_JULIAN_MONTH = (1582 - 1970) * 12 + 9


@dataclass(frozen=True)
class Calendar:
    """Days, months and years are all counted from the start of 1970."""

    name: str = "proleptic_gregorian"
    """As in the CF conventions."""

    @property
    def fixed_year(self) -> int | None:
        """The days of a year, if all have as many."""
        return _FIXED_YEARS.get(self.name)

    def first_days(self, months: Indices) -> Indices:
        """The day on which each month starts."""
        if self.fixed_year == 360:
            return 30 * months
        years, month = np.divmod(months, 12)
        is_past_february = month > 1
        days: Indices = 365 * years + _DAYS_BEFORE[month]
        if self.fixed_year is not None:
            days += (years + is_past_february) * (self.fixed_year - 365)
            return days
        februaries = years + 1969 + is_past_february
        days += februaries // 4 - 1969 // 4
        dropped = februaries // 100 - februaries // 400 - (1969 // 100 - 1969 // 400)
        is_julian = (self.name == "julian") | (
            (self.name == "standard") & (months <= _LAST_JULIAN_MONTH)
        )
        return days + np.where(is_julian, _JULIAN_DELAY, -dropped)

    def months(self, days: Indices) -> Indices:
        """The month in which each day lies."""
        if len(days) == 0:
            return days
        low, high = int(days.min()), int(days.max())
        mean_month = (self.fixed_year or 365.2425) / 12
        margin = 2 + max(-low, high) // 1_000_000  # Julian years are 21 parts in a million longer.
        months = np.arange(int(low / mean_month) - margin, int(high / mean_month) + margin + 1)
        firsts = self.first_days(months)
        if high - low > 4 * len(days):
            return months[np.searchsorted(firsts, days, side="right") - 1]
        return np.repeat(months[:-1], np.diff(firsts))[days - int(firsts[0])]

    def days_in(self, months: Indices, count: int = 1) -> Indices:
        """The length of `count` months from each of `months`."""
        return self.first_days(months + count) - self.first_days(months)
