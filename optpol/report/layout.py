"""Find the table in a sheet: its header, its dates, and its rows among titles and footers."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

from optpol.errors import InputError
from optpol.report.dates import Periods, is_date, read_dates
from optpol.report.numerals import decimal_marks, is_missing, read_numbers, readings
from optpol.report.sheets import Sheet
from optpol.report.tables import starts_a_number

# The first that a table has gives its dates.
_TIME_HEADINGS = (
    *("date", "dates", "observation_date", "datum", "fecha", "time_period", "iso_week"),
    *("week_ending", "day", "week", "month", "quarter", "year", "period", "time", "t"),
)
_SUMMARY = re.compile(
    r"(grand |sub)?(totals?|sum|summe|gesamt|mean|average|median|std|min|max|count)\b", re.I
)
_Rows = list[tuple[int, list[str]]]


@dataclass(frozen=True)
class Header:
    sheet: Sheet
    index: int  # Among the sheet's rows.
    wanted: dict[str, list[int]]  # The columns of each name; more than one if it is repeated.
    times: dict[str, int]

    @property
    def cells(self) -> list[str]:
        return self.sheet.rows[self.index][1]

    @property
    def merit(self) -> tuple[int, bool]:
        return len(self.wanted), bool(self.times)


@dataclass(frozen=True)
class Series:
    """The wanted columns of one table, row by row."""

    name: str
    places: list[str]
    periods: Periods
    columns: dict[str, list[float]]
    notes: list[str]


def find_header(sheet: Sheet, names: Sequence[str]) -> Header | None:
    """The first row with most of the names or, without any, with a heading for dates."""
    headers = (_header(sheet, k, names) for k, (_, row) in enumerate(sheet.rows) if any(row))
    return max(headers, key=lambda header: header.merit, default=None)


def read_series(header: Header, unit: str | None) -> Series:
    sheet = header.sheet
    body = [
        (line, row + [""] * (0 if sheet.delimiter else len(header.cells) - len(row)))
        for line, row in sheet.rows[header.index + 1 :]
    ]
    heading, time = _time_columns(header, body)
    rows, notes = _data_rows(header, body, heading, time)
    places = [sheet.place(line) for line, _ in rows]
    if time:
        cells = [_time_cell(row, heading, time) for _, row in rows]
        periods = read_dates(heading, cells, places, unit)
    else:
        periods = _in_order(sheet, body, rows)
    marks = decimal_marks(c for _, row in rows for k, c in enumerate(row) if k not in time)
    columns = {}
    for name, (k, *repeats) in header.wanted.items():
        for line, row in rows:
            if any(row[other] != row[k] for other in repeats):
                raise InputError(
                    f"{sheet.place(line)}: two columns are called '{name}', and differ here. "
                    "Rename or remove one."
                )
        cells = [row[k] for _, row in rows]
        columns[name], more = read_numbers(name, cells, places, marks, sheet.delimiter == ",")
        notes += more
    return Series(sheet.name, places, periods, columns, periods.notes + notes)


def _key(heading: str) -> str:
    """Without letter case, and whatever stands between the words."""
    return re.sub(r"[\s_\-'\u200b\ufeff]+", "", heading.casefold())


_TIME_KEYS = {_key(heading): heading for heading in _TIME_HEADINGS}


def _header(sheet: Sheet, index: int, names: Sequence[str]) -> Header:
    row = sheet.rows[index][1]
    keys = [_key(cell.removeprefix("#")) for cell in row]
    wanted = {}
    for name in names:
        # A model may have both c and C, or a variable T beside the column t.
        key = _key(name)
        loose = key not in _TIME_KEYS and sum(_key(other) == key for other in names) == 1
        exact = [k for k, cell in enumerate(row) if cell == name]
        if found := exact or [k for k in range(len(row)) if loose and keys[k] == key]:
            wanted[name] = found
    free = {keys[k]: k for k in reversed(range(len(row))) if row[k] not in names}
    times = {heading: free[key] for key, heading in _TIME_KEYS.items() if key in free}
    return Header(sheet, index, wanted, times)


def _time_columns(header: Header, body: _Rows) -> tuple[str, list[int]]:
    """What the dates are called, and their column: several for a year and its parts."""
    times = header.times
    taken = [k for found in header.wanted.values() for k in found]
    sample = [row for _, row in body if any(starts_a_number(row[k : k + 1]) for k in taken)]

    def column(k: int) -> list[str]:
        return [row[k] for row in sample if row[k:] and row[k]]

    # T is as likely a variable as the period.
    if (
        "t" in times
        and header.cells[times["t"]] == "T"
        and not all(map(is_date, column(times["t"])))
    ):
        times = {heading: k for heading, k in times.items() if heading != "t"}
    if times:
        heading, k = next(iter(times.items()))
        is_part = heading in ("iso_week", "day", "week", "month", "quarter", "year")
        if is_part and "year" in times and not any(re.search(r"\d{4}", c) for c in column(k)):
            parts = ["month", "day"] if heading == "day" and "month" in times else [heading]
            return heading, [times["year"], *(times[part] for part in parts)]
        return heading, [k]
    others = [k for k in range(len(header.cells)) if k not in taken and column(k)]
    for k in others:
        if any(is_date(cell) and not readings(cell) for cell in column(k)):
            return _key(header.cells[k]), [k]
    for k in others[:1]:
        if not header.cells[k]:  # As pandas and R write their index.
            return "", [k]
        if k < min(taken) and all(is_date(c) or not readings(c) for c in column(k)):
            raise InputError(
                f"{header.sheet.name} has no column 'date' or 't'. If '{header.cells[k]}' holds "
                "the periods, rename it; if not, add such a column."
            )
    return "", []


def _time_cell(row: list[str], heading: str, time: list[int]) -> str:
    cells = [row[k] if row[k:] else "" for k in time]
    if len(cells) == 2 and cells[1].isdecimal():
        cells[1] = heading.removeprefix("iso_") + cells[1]
    return " ".join(cells).strip()


def _data_rows(
    header: Header, body: _Rows, heading: str, time: list[int]
) -> tuple[_Rows, list[str]]:
    """Without remarks, units and totals. A row that may hold data is never dropped."""
    sheet = header.sheet
    taken = [k for found in header.wanted.values() for k in found]
    rows: _Rows = []
    names = set(map(_key, header.wanted))
    notes, other_header = [], None
    for line, row in body:
        if not any(row) or row == header.cells:
            continue
        when = _time_cell(row, heading, time)
        cells = [row[k] for k in taken if row[k:]]
        first = next(filter(None, row))
        if not is_date(when, heading):
            has_numbers = any(readings(cell) for cell in cells)
            is_comment = first.startswith("#") and not is_missing(first)
            if _SUMMARY.match(first) or (is_comment and (time or not has_numbers)):
                if has_numbers:
                    notes.append(f"The row {first!r} ({line}) is no period, and is left out.")
                continue
            is_remark = not has_numbers and not re.match(
                r"\d+([-/.]?[wqm]?\d|[,;|\t])", first, re.I
            )
            # Without dates, only its cells tell a row of data from a remark.
            if is_remark and (time or not (cells and is_missing(first))):
                if names.intersection(map(_key, row)):
                    other_header = line
                continue
        if other_header is not None:
            raise InputError(
                f"{sheet.place(other_header)} begins a second table. Give each a file of its own."
            )
        rows.append((line, row))
    if not rows:
        raise InputError(f"{sheet.name} has no rows under its header. Give one for each period.")
    if sheet.delimiter:
        _check_widths(header, rows, max(*taken, *time, 0))
    return rows, notes


def _check_widths(header: Header, rows: _Rows, last_needed: int) -> None:
    """A cell too many or too few shifts the others under the wrong headings."""
    width = max(k for k, cell in enumerate(header.cells) if cell) + 1
    numeric = (k for _, row in rows for k, cell in enumerate(row[:width]) if readings(cell))
    least = max([last_needed, *numeric]) + 1
    for line, row in rows:
        if any(row[width:]) or len(row) < least:
            raise InputError(
                f"{header.sheet.place(line)} has {len(row)} cells under {width} headings. Give "
                f"every row a cell for each, separated by {header.sheet.delimiter!r}."
            )


def _in_order(sheet: Sheet, body: _Rows, rows: _Rows) -> Periods:
    kept = {line for line, _ in rows}
    for line, _ in body:
        if rows[0][0] < line < rows[-1][0] and line not in kept:
            raise InputError(
                f"{sheet.place(line)} has no numbers, and without dates it may or may not be a "
                "period. Add a column 'date' or 't', or write NA for a missing value."
            )
    note = "There is no column of dates: the rows are taken as periods 1, 2, ..., oldest first."
    return Periods(None, list(range(1, len(rows) + 1)), [note])
