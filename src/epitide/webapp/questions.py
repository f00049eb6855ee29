"""The reader's doubts as questions, beside a chart of the data as they were read.

An answer sets a field of the Data step, so it can be seen and undone there too.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from htmltools import HTML, Tag, TagChild, TagList, tags

from epitide import DataError
from epitide.api.survey import Survey, Used
from epitide.report import markup
from epitide.report.blocks import Block, Figure, Notes, Section
from epitide.report.layers import Points
from epitide.report.theme import BLUE
from epitide.report.timelines import timeline
from epitide.webapp import corrections, series_fields
from epitide.webapp.controls import Fields, setter
from epitide.webapp.messages import hint, plain_words

_CHART_HEIGHT = 200
_MEANINGS = {"new": "New counts", "cumulative": "Running total", "level": "Current level"}
_TREATED = {
    "partial": ("Is the last report complete?", ""),
    "backlogs": ("Is the latest leap real?", "The answer holds for every leap in the data."),
}


@dataclass(frozen=True)
class Question:
    """`answers` are by the value that each gives the field. It is about the first of `regions`."""

    field: str
    text: str
    answers: Mapping[str, str]
    note: str = ""
    regions: Sequence[str] = ()


@dataclass(frozen=True)
class Preview:
    """`charts` and `faults` are HTML by region."""

    used: Sequence[Used]
    questions: Sequence[Question]
    charts: Mapping[str, str]
    faults: Mapping[str, str]


DATE_ORDER = Question(
    "date_format",
    "Which comes first in the dates?",
    {"day-first": "The day", "month-first": "The month"},
)


def is_about_date_order(problem: str) -> bool:
    return "--date-format day-first or" in problem


def preview(survey: Survey, regions: Sequence[str], used: Sequence[Used]) -> Preview:
    questions = list(_questions(survey, regions, used))
    charts, faults = {}, {}
    for region in dict.fromkeys([regions[0], *(each.regions[0] for each in questions)]):
        charts[region], faults[region] = _as_read(survey, region, used)
    return Preview(used, questions, charts, faults)


def _questions(survey: Survey, regions: Sequence[str], used: Sequence[Used]) -> Iterator[Question]:
    for doubt, where in survey.doubts(regions, used):
        if doubt.keyword == "kind":
            if doubt.key not in survey.table.columns[: corrections.MOST_COLUMNS]:
                continue  # a sum has no field of its own
            field, text, note = corrections.kind_field(doubt.key), f"What is in “{doubt.key}”?", ""
            taken: str = "cumulative" if doubt.value == "new" else "new"
        else:
            field, (label, (taken, *_)) = doubt.key, corrections.FAULTS[doubt.key]
            text, note = _TREATED.get(doubt.key, (f"{label}?", ""))
        answers = {taken: doubt.taken, doubt.value: doubt.other}
        if doubt.keyword == "treat":
            answers = {value: words[0].upper() + words[1:] for value, words in answers.items()}
        if len(regions) > 1:
            count = f"{len(where):,} region{'s have' if len(where) > 1 else ' has'}"
            note += f" {count} this doubt, and one answer holds for all regions."
        yield Question(field, text, answers, note.strip(), where)
    for column in survey.table.evident_imports[:1]:
        yield Question(
            "imported",
            f"Does “{column}” tell of cases infected elsewhere?",
            {column: "Yes, they were imported", series_fields.NO_IMPORTS: "No"},
            "They infect others, but local transmission did not cause them.",
            regions[:1],
        )


def _as_read(survey: Survey, region: str, used: Sequence[Used]) -> tuple[str, str]:
    blocks: list[Block] = []
    faults = list(survey.table.warnings)
    for column in dict.fromkeys([*(one.column for one in used), *survey.table.imported_columns]):
        try:
            series, own = survey.as_read(region, column)
        except DataError as error:
            faults.append(str(error))
            continue
        unit = _MEANINGS[series.kind] if series.unit.is_people else str(series.unit).capitalize()
        points = Points(column, series.last_days, series.values, colour=BLUE)
        blocks.append(Figure(timeline(column, [points], unit=unit, height=_CHART_HEIGHT)))
        faults += own
    warnings = [Section("Warnings", [Notes(faults, "caution")])] if faults else []
    return markup.sections_html([Section("", blocks)]), plain_words(markup.sections_html(warnings))


def beside_charts(
    fields: Fields, shown: Preview, questions: Sequence[Question], names: Mapping[str, str]
) -> TagList:
    """Draw a panel for each region that has a chart. `names` is empty if there is one region."""
    panels, first = [], next(iter(shown.charts))
    homes = [q.regions[0] if q.regions[0] in shown.charts else first for q in questions]
    for region, chart in shown.charts.items():
        own = [ask(fields, q) for q, home in zip(questions, homes, strict=True) if home == region]
        if not own and questions:
            continue
        title = f"The data as read: {names[region]}" if region in names else "The data as read"
        asked: TagChild = tags.div(*own) if own else None
        body = tags.div(asked, HTML(chart), class_="as-read")
        panels.append(tags.section(tags.h2(title), body, class_="panel"))
    return TagList(*panels)


def ask(fields: Fields, question: Question) -> Tag:
    chosen = fields.value(question.field)
    buttons = [
        setter(
            fields.id(question.field),
            value,
            label,
            class_="btn answer-button",
            aria_pressed=str(value == chosen).lower(),
        )
        for value, label in question.answers.items()
    ]
    return tags.fieldset(
        tags.legend(question.text),
        *buttons,
        hint(question.note) if question.note else None,
        class_="question answered" if chosen else "question",
    )
