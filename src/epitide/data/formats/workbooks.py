"""Read a sheet of an Excel or OpenDocument workbook."""

import io
import re
import zipfile
import zlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from xml.etree.ElementTree import ParseError

import numpy as np

from epitide.data.dates.numbering import weeks_across
from epitide.data.formats.header import HEAD_ROWS, Header, dates_across, find_header
from epitide.data.formats.source import Content, NoTableError, check_cells
from epitide.data.formats.tables import dated_tables
from epitide.data.formats.typed import cell_text
from epitide.data.formats.workbook_markup import Block, Markup
from epitide.data.grid import Codes, Column, Finding, Grid
from epitide.data.numbers import is_number
from epitide.data.vocabulary import find_name
from epitide.errors import DataError, suggest
from epitide.options import Option


class _ImpossibleDateError(Exception):
    """Not a `DataError`, or its sheet would be passed over for another."""


def read_workbook(content: Content, sheet: str | int | None) -> Grid:
    """Read the named sheet, or else the only one with dates."""
    from python_calamine import CalamineError, CalamineWorkbook

    def read_sheet(title: str) -> Grid:
        cells = workbook.get_sheet_by_name(title)
        last_row, last_column = cells.end or (0, 0)
        check_cells((last_row + 1) * (last_column + 1), content.name)
        try:
            values = cells.to_python(skip_empty_area=False)
        except BaseException as fault:
            # A panic in the library's Rust is not an Exception, and its class cannot be imported.
            if isinstance(fault, OverflowError) or type(fault).__name__ == "PanicException":
                raise _ImpossibleDateError(title) from None
            raise
        rows = [list(map(cell_text, row)) for row in values]
        for (row, column), error in markup.errors(title).items():
            if row < len(rows) and column < len(rows[row]):
                rows[row][column] = error
        merged = cells.merged_cell_ranges or markup.merged_blocks(title)
        grid = _sheet_grid(rows, merged, content.name, title)
        return replace(grid, serial_shift=markup.serial_shift)

    try:
        markup = Markup(content.data)
        check_cells(markup.largest_extent(), content.name)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content.data))
        titles = workbook.sheet_names
        if sheet is not None or len(titles) == 1:
            return read_sheet(_choose_sheet(titles, 1 if sheet is None else sheet, content.name))
        return _only_dated_sheet(titles, read_sheet, content)
    except (CalamineError, zipfile.BadZipFile, zlib.error, ParseError) as error:
        raise DataError(
            f"{content.name} cannot be read as a workbook ({error}). Save it again."
        ) from None
    except _ImpossibleDateError as error:
        raise DataError(
            f"{content.name}, sheet {error.args[0]!r}, has a cell that is formatted as a date or a "
            "time but holds a number too large to be one. Excel shows it as ####. Correct it, or "
            f"choose another sheet with {Option.SHEET}."
        ) from None


def _choose_sheet(titles: list[str], sheet: str | int, name: str) -> str:
    if (found := find_name(str(sheet), titles)) is not None:
        return found
    if str(sheet).isdecimal() and 1 <= int(sheet) <= len(titles):
        return titles[int(sheet) - 1]
    raise DataError(f"{name} has no sheet {sheet!r}. {suggest(str(sheet), titles)}")


def _only_dated_sheet(
    titles: list[str], read_sheet: Callable[[str], Grid], content: Content
) -> Grid:
    grids = {}
    for title in titles:
        try:
            grids[title] = read_sheet(title)
        except DataError:
            continue
    dated = dated_tables(grids)
    if len(dated) == 1:
        return next(iter(dated.values()))
    file = f"{content.name}/" * content.is_member
    listed = ", ".join(repr(file + title) for title in dated or titles)
    raise (DataError if dated else NoTableError)(
        f"{content.name} has {'several sheets' if dated else 'no sheet'} with a table of dates. "
        f"Choose one with {Option.SHEET}: {listed}."
    )


def _sheet_grid(rows: list[list[str]], merged: Sequence[Block], name: str, title: str) -> Grid:
    merged = [b for b in merged if b[0][0] < len(rows) and b[0][1] < len(rows[0])]
    check_cells(sum(min(bottom, len(rows)) - top for (top, _), (bottom, _) in merged), name)
    # A cell merged down several rows holds for each of them.
    for (top, left), (bottom, _) in merged:
        for row in rows[top + 1 : bottom + 1]:
            row[left] = rows[top][left]
    header = find_header(rows[:HEAD_ROWS], f"{name}, sheet {title!r},")
    shared = _mark_merged_numbers(rows, merged, header)
    first = header.row + 1
    columns = [
        replace(Column.of(own, [row[i] for row in rows[first:]]), merged=shared.get(i))
        for i, own in enumerate(header.names)
    ]
    findings = [
        Finding("Format", f"workbook, sheet {title!r}", Option.SHEET),
        Finding("Header", f"row {first}"),
    ]
    lines = np.arange(first + 1, len(rows) + 1, dtype=np.int32)
    titles = f"{title}\n{header.title}"
    return Grid(name, columns, lines, titles, title, findings=findings, heading=header.heading)


def _mark_merged_numbers(
    rows: list[list[str]], merged: Sequence[Block], header: Header
) -> dict[int, Codes]:
    """Return `Column.merged` by position. A number merged across dates is written under each."""
    first, marks = header.row + 1, dict[int, Codes]()
    periods = {*dates_across(header.names), *weeks_across(header.names, header.title)}
    named = [not re.fullmatch(r"column \d+", name) for name in header.names]
    for number, ((top, left), (bottom, right)) in enumerate(merged, start=1):
        if top < first or not is_number(rows[top][left]):
            continue
        across = [left, *(i for i in range(left + 1, min(right + 1, len(named))) if named[i])]
        down = rows[top : bottom + 1]
        if len(across) * len(down) == 1:
            continue
        for position in across if periods.issuperset(across) else [left]:
            if position not in marks:
                marks[position] = np.zeros((len(rows) - first, 2), np.int32)
            marks[position][top - first : bottom + 1 - first] = number, len(across) * len(down)
            for row in down:
                row[position] = rows[top][left]
    return marks
