"""What the app is told about a file before any estimate."""

import pandas as pd
import pytest

from epitide.api.survey import Survey
from epitide.webapp import questions


def survey(imported=None, **labels):
    days = pd.DataFrame({"date": pd.date_range("2021-03-01", periods=9), "cases": [5, 3, 8] * 3})
    return Survey.of([pd.DataFrame(labels).merge(days, how="cross")], imported)


def test_codes_take_their_names_from_the_file():
    found = survey(location=["01", "02"], location_name=["Alabama", "Alaska"])
    assert list(found.names(None).values()) == ["Alabama", "Alaska"]


def test_codes_take_their_names_from_the_populations_and_namesakes_are_told_apart():
    people = pd.DataFrame(
        {
            "fips": ["1001", "1003", "2001", "2003"],
            "state": ["Alabama", "Alabama", "Alaska", "Alaska"],
            "county": ["Lake", "Hill", "Lake", "Shore"],
            "population": [10, 20, 30, 40],
        }
    )
    assert survey(fips=["01001", "01003", "02001", "09009"]).names(people) == {
        "01001": "Lake (01001)",
        "01003": "Hill",
        "02001": "Lake (02001)",
        "09009": "09009",
    }


@pytest.mark.parametrize("regions", [["1", "2"], ["Goa", "Assam"]])
def test_neither_a_wider_place_nor_another_name_replaces_a_regions_own(regions):
    people = pd.DataFrame({"region": [*regions, "3", "4"], "country": "India", "population": 9})
    assert list(survey(region=regions).names(people).values()) == regions


def test_a_column_of_origins_is_asked_about_and_then_makes_no_regions():
    before = survey(origin=["local", "imported"])
    [question] = questions.preview(before, before.table.regions, before.used(None, {})).questions
    assert "origin" in question.answers
    assert survey("origin", origin=["local", "imported"]).table.regions == ["all"]


def test_each_answer_settles_its_doubt():
    weeks = pd.date_range("2024-01-07", periods=6, freq="7D")
    cases = pd.DataFrame({"week_end": weeks, "cases": [4, 9, 15, 24, 31, 45]})

    def asked(**reading):
        found = Survey.of([cases], None, **reading)
        return questions.preview(found, ["all"], found.used(None, {})).questions

    [question] = asked()
    assert question.answers == {
        "new": "cases holds new counts",
        "cumulative": "cases is a running total",
    }
    assert not any(asked(kind={"cases": kind}) for kind in question.answers)
