"""Writes `engine/reference/moscow_days.py` from the XMOS calendar of the exchange_calendars package.

That package needs pandas and takes over a second to load, so pitsim ships its dates. Run this when it is updated.
"""

from datetime import date, timedelta
from pathlib import Path

import exchange_calendars

FIRST_YEAR, LAST_YEAR = 1997, 2099
# Trading days by the exchange's own announcements, which the package's rules shut.
CORRECTIONS = {date(2025, 2, 24), date(2025, 3, 10), date(2025, 11, 1), date(2026, 3, 9), date(2026, 5, 11)}
TARGET = Path(__file__).resolve().parents[1] / "engine" / "reference" / "moscow_days.py"
PREAMBLE = '''"""The weekdays on which Moscow is shut, and the weekend days on which it trades, as month and day.

Written by `release/moscow_days.py` from exchange_calendars {version}. Years after {known} are that package's forecast.
"""

EXCEPTIONS = {{
'''
LAST_ANNOUNCED_YEAR = 2026


def trading_days() -> set[date]:
    calendar = exchange_calendars.get_calendar("XMOS", start=f"{FIRST_YEAR}-01-01", end=f"{LAST_YEAR}-12-31")
    return {session.date() for session in calendar.sessions} | CORRECTIONS


def module_text() -> str:
    traded, lines = trading_days(), []
    for year in range(FIRST_YEAR, LAST_YEAR + 1):
        days = (date(year, 1, 1) + timedelta(count) for count in range(366))
        unusual = [f"{day:%m%d}" for day in days if day.year == year and (day in traded) != (day.weekday() < 5)]
        lines.append(f'    {year}: "{" ".join(unusual)}",\n')
    return PREAMBLE.format(version=exchange_calendars.__version__, known=LAST_ANNOUNCED_YEAR) + "".join(lines) + "}\n"


if __name__ == "__main__":
    TARGET.write_text(module_text(), "utf-8")
