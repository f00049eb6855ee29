"""A sortable table of regions, each with its latest Rt and a small chart of it."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from htmltools import HTML, Tag, TagChild, TagList, tags

from epitide import Result
from epitide.report import markup
from epitide.report.blocks import Cell
from epitide.report.contents import failure_sections
from epitide.report.trend import trend_cells
from epitide.webapp.controls import FAILURES, setter
from epitide.webapp.messages import hint, plain_words

_WEEKS = 12
_LOWEST_RT, _HIGHEST_RT = 0.5, 2.0
_WIDTH, _HEIGHT = 140, 36
_CHARTS = f"Rt, last {_WEEKS} weeks"


def region_table(result: Result, names: Mapping[str, str], field: str) -> Tag:
    """Highest Rt first. A region's name is a button that chooses it in the select `field`."""
    summaries = result.summaries
    last = pd.Timestamp(max(summary["date"] for summary in summaries.values()))
    trends = {region: trend_cells(summary) for region, summary in summaries.items()}
    rt, trend = next(filter(None, map(list, trends.values())), ["Rt", "Trend"])[:2]
    rows = []
    for region in sorted(summaries, key=lambda region: -(summaries[region].get("rt") or 0)):
        count = len(result.run.region_warnings[region])
        name = setter(field, region, names.get(region, region), class_="region", data_show="detail")
        rows.append(
            tags.tr(
                tags.td(name),
                tags.td(small_chart(result.table("estimates", region), last)),
                _cell(trends[region].get(rt)),
                _cell(trends[region].get(trend)),
                _cell(
                    Cell(
                        str(summaries[region]["date"]),
                        pd.Timestamp(summaries[region]["date"]).toordinal(),
                    )
                ),
                _cell(Cell(str(count), count, "caution" if count else "neutral")),
            )
        )
    titles = [
        _title("Region"),
        tags.th(_CHARTS, scope="col", class_="unsorted"),
        _title(rt, class_="numeric", aria_sort="descending"),
        *(_title(text, class_="numeric") for text in (trend, "Data to", "Warnings")),
    ]
    table = tags.table(tags.thead(tags.tr(*titles)), tags.tbody(*rows))
    return tags.section(
        tags.h2("Regions"),
        hint(
            "Choose a title to sort, and a region for its details. The charts share a log scale "
            f"from {_LOWEST_RT:g} to {_HIGHEST_RT:g}, with the 95% interval and a line at 1."
        ),
        hint(f"{FAILURES} for {len(result.failures):,} more; see below.")
        if result.failures
        else None,
        Tag("epitide-table", table, class_="tall", tabindex=0),
        class_="panel",
    )


def failure_table(failures: Mapping[str, str], names: Mapping[str, str]) -> TagChild:
    sections = failure_sections({names.get(r, r): cause for r, cause in failures.items()})
    return HTML(plain_words(markup.sections_html(list(sections)))) if failures else None


def small_chart(estimates: pd.DataFrame, last: pd.Timestamp) -> TagChild:
    """Draw Rt over the weeks up to `last`. What lies off the scale is out of sight."""
    rows = estimates[(estimates["variable"] == "rt") & (estimates["kind"] == "smoothed")]
    rows = rows.dropna(subset=["q0.025", "q0.5", "q0.975"])
    across = 1 - (last - rows["date"]).dt.days.to_numpy() / (7 * _WEEKS)
    rows, x = rows[across >= 0], _WIDTH * across[across >= 0]
    if rows.empty:
        return None

    def points(column: str) -> list[str]:
        rt = np.maximum(rows[column].to_numpy(), 0.01)
        y = _HEIGHT * np.log(_HIGHEST_RT / rt) / np.log(_HIGHEST_RT / _LOWEST_RT)
        return [f"{left:.1f},{down:.1f}" for left, down in zip(x, y, strict=True)]

    first, latest = rows["q0.5"].iloc[[0, -1]]
    marks = TagList(
        Tag("polygon", points=" ".join(points("q0.975") + points("q0.025")[::-1])),
        Tag("line", x2=_WIDTH, y1=_HEIGHT / 2, y2=_HEIGHT / 2),
        Tag("polyline", points=" ".join(points("q0.5"))),
    )
    return Tag(
        "svg",
        marks,
        viewBox=f"0 0 {_WIDTH} {_HEIGHT}",
        preserveAspectRatio="none",
        class_="small-chart",
        role="img",
        aria_label=f"Rt went from {first:.2f} to {latest:.2f}",
    )


def _title(text: str, **attributes: str) -> Tag:
    return tags.th(tags.button(text, type="button"), {"scope": "col"}, **attributes)


def _cell(cell: Cell | None) -> Tag:
    if cell is None:
        return tags.td(data_order="nan")
    badge = tags.span(cell.text, class_=f"badge {cell.tone}")
    return tags.td(cell.text if cell.tone == "neutral" else badge, data_order=cell.order)
