"""Understand one grid: its layout, dates, regions and series."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath

from epitide.arrays import Integers
from epitide.data import vocabulary as terms
from epitide.data.dates.days import NO_DATE
from epitide.data.dates.grids import every_period
from epitide.data.dates.intervals import overlapping_coarse_rows
from epitide.data.dates.periods import check_no_stray_date, date_by_last_day
from epitide.data.dates.timeline import Timeline, find_timeline, without_report_column
from epitide.data.escaping import quoted
from epitide.data.formats.header import dates_across
from epitide.data.grid import Column, Finding, Grid, combine_codes
from epitide.data.layouts.named_regions import regions_in_names, stack_named_regions
from epitide.data.layouts.origins import ImportedColumn, Origin, Origins, chosen_values
from epitide.data.layouts.panel import Measure, Panel, sort_rows
from epitide.data.layouts.places import Places
from epitide.data.layouts.report_column import with_named_meaning, with_named_reports
from epitide.data.layouts.report_dates import delay_columns, stack_delays, with_report_dates
from epitide.data.layouts.reshaping import columns_are_regions, stack_dates, stack_regions
from epitide.data.layouts.roles import (
    Roles,
    assign_roles,
    find_counts_of_strata,
    find_unnamed_places,
    holds_origins,
    is_identifier,
    is_line_list,
)
from epitide.data.layouts.rows import keep_data_rows, without_blank_future
from epitide.data.layouts.spellings import unify_spellings
from epitide.data.layouts.strata import refuse_strata
from epitide.data.layouts.titles import hint
from epitide.data.layouts.week_tables import has_weeks_across, stack_weeks
from epitide.data.options import ReadOptions, named_columns
from epitide.errors import DataError
from epitide.options import Option

_LAYOUT_PHRASES = {
    "long": "a row for each date and region",
    "dates-across": "a column for each date",
    "regions-across": "a column for each region",
    "delays-across": "a column for each delay in reporting",
    "line-list": "a row for each case; a day without a row is zero",
}


def understand(
    grid: Grid,
    options: ReadOptions,
    regions: Sequence[str],
    series: Sequence[str],
    imported: ImportedColumn | None = None,
) -> Panel:
    """Build a file's panel. The regions and series that the user wants help to tell its layout."""
    layout = options.get("layout")
    if not layout and not options.get("date_column") and dates_across(grid.names):
        layout = "dates-across"
    if (
        layout in (None, "dates-across")
        and not options.get("date_column")
        and has_weeks_across(without_report_column(grid, options)[0])
    ):
        grid, dated_by = stack_weeks(grid, options)
        layout, options = "dates-across", options | {"date_column": dated_by}
    elif layout == "dates-across":
        grid = stack_dates(grid, options)
        options = options | {"date_column": grid.names[-2]}
    unfiltered = find_timeline(grid, options)
    whole, (grid, timeline) = grid, keep_data_rows(grid, unfiltered, options)
    check_no_stray_date(grid, timeline)
    origins = _origins(whole, grid, timeline, options, imported) if imported else None
    origin = origins.column if origins else None
    roles = assign_roles(grid, timeline, options, origin)
    if layout == "line-list" or (not layout and is_line_list(roles, timeline)):
        if not layout and (unused := [c.name for c in roles.values if c.sample]):
            fix = f"{Option.LAYOUT} long"
            for column in list(filter(is_identifier, roles.labels))[:1]:
                fix += f" {Option.ADD_UP} {quoted(column.name)}"
            grid.warnings.append(
                f"Each row of {grid.name} is counted as one case, whatever {unused[0]!r} holds. If "
                f"that column holds counts, give {fix}."
            )
        roles = Roles(places=roles.places, origin=roles.origin)
        unify_spellings(roles, grid, None)
        if timeline.report_column:
            timeline = with_named_reports(grid, timeline, roles, options, lists_cases=True)
        else:
            timeline = with_report_dates(grid, timeline, roles, options, lists_cases=True)
        panel = _build_panel(grid, timeline, roles, "line-list", options)
        return _divided(replace(panel, calendar=_every_period(unfiltered, timeline)), origins)
    _check_has_values(grid, roles)
    if (trimmed := without_blank_future(grid, timeline, roles.values)) is not None:
        grid, timeline = trimmed
        roles = assign_roles(grid, timeline, options, origin)
    timeline = date_by_last_day(grid, timeline, options)
    roles.labels = [column for column in roles.labels if column.name not in timeline.used]
    if timeline.report_column:
        timeline = with_named_reports(grid, timeline, roles, options, lists_cases=False)
    elif layout in (None, "long"):
        timeline = with_report_dates(grid, timeline, roles, options, lists_cases=False)
        roles.labels = [column for column in roles.labels if column.name not in timeline.used]
    if options.get("triangle") == "incremental" and timeline.versions is not None:
        timeline = replace(timeline, increments=True)
    find_unnamed_places(roles, timeline.moments)
    unify_spellings(roles, grid, timeline.moments)
    if timeline.report_column:
        timeline = with_named_meaning(grid, timeline, roles, options)
    asked_for = [*series, *named_columns(options)]
    may_be_triangle = layout in (None, "delays-across") and timeline.versions is None
    wanted = [*asked_for, *regions]
    if may_be_triangle and (delays := delay_columns(timeline, roles, wanted, bool(layout))):
        grid, timeline, roles = stack_delays(grid, timeline, roles, delays, options)
        return _divided(_build_panel(grid, timeline, roles, "delays-across", options), origins)
    may_name_regions = not layout and not options.get("region_column")
    if may_name_regions and (named := regions_in_names(roles, regions, asked_for)):
        grid, timeline, key = stack_named_regions(grid, timeline, named)
        roles = assign_roles(grid, timeline, options | {"region_column": key}, origin)
        roles.places = roles.places[:1]
        return _divided(_build_panel(grid, timeline, roles, "regions-across", options), origins)
    if may_name_regions:
        layout = "regions-across" if columns_are_regions(roles, regions, series) else None
    if layout == "regions-across":
        grid, timeline = stack_regions(grid, timeline, roles)
        roles = assign_roles(grid, timeline, options | {"region_column": grid.names[-2]}, origin)
        roles.places = roles.places[:1]
    else:
        find_counts_of_strata(roles, timeline.moments)
    return _divided(_build_panel(grid, timeline, roles, layout or "long", options), origins)


def _origins(
    whole: Grid, grid: Grid, timeline: Timeline, options: ReadOptions, imported: ImportedColumn
) -> Origins | None:
    """`grid` has the rows in use. A value that the user lists need only be in the `whole` file."""
    column, every = imported.within(grid), imported.within(whole)
    if column is None or every is None:
        return None
    if imported.values is not None:
        return Origins.of(column, chosen_values(every, imported.values, grid.name), grid.name)
    if holds_origins(column, grid, timeline, options):
        return Origins.of(column, None, grid.name)
    return None


def _divided(panel: Panel, origins: Origins | None) -> Panel:
    """Leave the local cases under their name, and make a second series of the imported ones.

    Other series, such as deaths, keep the people of every origin.
    """
    if origins is None:
        return panel
    labels, meanings = panel.labels[origins.column], origins.meanings

    def of(measure: Measure, *wanted: Origin) -> Measure:
        units = frozenset(u for u, text in enumerate(labels) if meanings[text] in wanted)
        return replace(measure, units=units if measure.units is None else units & measure.units)

    counts = [name for name in panel.measures if not terms.POPULATION.within(name)]
    cases = [name for name in counts if terms.quantity(name) in (None, "cases")] or counts
    origins, measures = origins.with_twins(cases), {}
    for name, measure in panel.measures.items():
        if name in cases:
            measures[name] = of(measure, "local", "unknown")
            measures[origins.twins[name]] = replace(of(measure, "imported"), aliases=())
        elif name in counts:
            measures[name] = of(measure, "local", "unknown", "imported")
        else:
            once = _first_named(labels)
            measures[name] = replace(measure, units=once & (measure.units or once))
    return replace(panel, measures=measures, origins=origins)


def _check_has_values(grid: Grid, roles: Roles) -> None:
    if not roles.values:
        examples = [f"{c.name!r} holds {c.sample[0]!r}" for c in roles.labels if c.sample]
        found = f": {', '.join(examples[:4])}" if examples else ""
        check = f"Check {Option.SEPARATOR}; or, if" if grid.separator else "If"
        raise DataError(
            f"{grid.name} has no column of counts{found}. {check} each row is one case, give "
            f"{Option.LAYOUT} line-list."
        )


def _build_panel(
    grid: Grid, timeline: Timeline, roles: Roles, layout: str, options: ReadOptions
) -> Panel:
    if timeline.lengths is not None:
        grid, timeline, roles = _without_overlaps(grid, timeline, roles)
    moments = timeline.moments
    order, bounds, has_repeats = sort_rows(combine_codes(roles.keys, moments.size), moments)
    if has_repeats and layout != "line-list":
        refuse_strata(grid, roles.keys, roles.labels, roles.values, moments)
    first_rows, days = (
        order[bounds[:-1]],
        timeline.label_days.take(timeline.column.codes.take(order)),
    )
    labels = {c.name: [c.texts[code] for code in c.codes[first_rows]] for c in roles.keys}
    is_given = bool(options.get("region_column"))
    places = Places(
        {column.name: labels[column.name] for column in roles.places},
        list(zip(days[bounds[:-1]].tolist(), days[bounds[1:] - 1].tolist(), strict=True)),
        column=roles.places[0].name if is_given else None,
        as_whole=layout == "line-list" and not is_given,
        spellings=roles.spellings,
    )
    grid.findings.append(Finding("Layout", _LAYOUT_PHRASES[layout], Option.LAYOUT))
    grid.findings.append(
        Finding("Regions", places.describe(), f"{Option.REGION_COLUMN}, {Option.REGION}")
    )
    return Panel(
        grid=grid,
        places=places,
        labels=labels,
        measures=_measures(grid, roles, layout, labels),
        order=order,
        days=days,
        versions=None if timeline.versions is None else timeline.versions[order],
        has_repeats=has_repeats,
        bounds=bounds,
        calendar=timeline.calendar,
        are_weeks=timeline.are_weeks,
        decimal=options.get("decimal"),
        year_shifts=timeline.year_shifts,
        months=timeline.months,
        increments=timeline.increments,
        is_by_onset=terms.ONSET.within(timeline.column.name),
        lengths=None if timeline.lengths is None else timeline.lengths[order],
    )


def _without_overlaps(grid: Grid, timeline: Timeline, roles: Roles) -> tuple[Grid, Timeline, Roles]:
    """A year's count beside those of its weeks would count each case twice."""
    coarse = overlapping_coarse_rows(timeline, combine_codes(roles.keys, grid.lines.size))
    if not coarse.any():
        return grid, timeline, roles
    grid.warnings.append(
        f"{grid.place(int(coarse.argmax()))} covers days that have shorter rows of their own, and "
        f"is left out ({coarse.sum():,} such in all)."
    )
    return grid.take(~coarse), timeline.take(~coarse), roles.take(~coarse)


def _every_period(timeline: Timeline, kept: Timeline) -> Integers:
    """A line list covers every period from its first case to its last, whatever `where` keeps,
    and on to its last report."""
    days = timeline.calendar[timeline.calendar != NO_DATE]
    last = kept.versions.max() if kept.increments and kept.versions is not None else days[-1]
    return every_period(
        days[0], max(days[-1], last), timeline.months or (7 if timeline.are_weeks else 1)
    )


def _measures(
    grid: Grid, roles: Roles, layout: str, labels: dict[str, list[str]]
) -> dict[str, Measure]:
    stem = PurePath(grid.name).stem
    file_names = (stem, *terms.words(stem).split(), "value", "count")
    if layout == "line-list":
        name = "deaths" if terms.quantity(stem) == "deaths" else "cases"
        return {name: Measure(None, f"new {name}", aliases=(*file_names, "cases"))}
    # A file's name describes its series only if it has just one.
    counts = [column for column in roles.values if not terms.POPULATION.within(column.name)]
    described = hint(grid) if len(counts) == 1 else ""
    measures: dict[str, Measure] = {}
    for column in roles.values:
        if roles.series_names is not None and column in counts:
            measures |= _named_measures(column, labels[roles.series_names.name], len(counts) == 1)
            continue
        aliases = file_names if layout != "long" and counts == [column] else ()
        units = (
            None if roles.series_names is None else _first_named(labels[roles.series_names.name])
        )
        measures[column.name] = Measure(column, column.name, described, units, aliases)
    return measures


def _first_named(names: list[str]) -> frozenset[int]:
    """A population is repeated for every series named in the rows, but must count only once."""
    return frozenset(unit for unit, name in enumerate(names) if name == names[0])


def _named_measures(column: Column, names: list[str], alone: bool) -> dict[str, Measure]:
    """Split a column of values by the column that says what each row measures."""
    distinct = list(dict.fromkeys(names))
    if len(distinct) == 1 and not (alone and distinct[0] and terms.AMOUNT.within(column.name)):
        return {column.name: Measure(column, column.name)}
    return {
        (name if alone and name else f"{name} {column.name}".strip()): Measure(
            column,
            f"{name} {column.name}",
            units=frozenset(unit for unit, own in enumerate(names) if own == name),
            aliases=(column.name,) if terms.RATE.within(column.name) else (column.name, name),
        )
        for name in distinct
    }
