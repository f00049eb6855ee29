import csv
import io

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from epitide.runs.columns import columns_of
from epitide.runs.csv import csv_chunks, csv_rows, parse_rows

awkward_text = st.text("'=+-@\t\r\n ,;\"1.eNA東", max_size=5) | st.text(max_size=8)


def cells(frame):
    text = b"".join(csv_chunks(frame)).decode()
    return list(csv.reader(io.StringIO(text, newline="")))


@given(st.lists(st.tuples(st.none() | awkward_text, st.none() | st.floats(allow_nan=False))))
def test_any_text_and_number_reads_back_exactly(rows):
    table = pa.table(
        {
            "region": pa.array([text for text, _ in rows], pa.string()),
            "value": pa.array([number for _, number in rows], pa.float64()),
        }
    )
    assert parse_rows(pa.py_buffer(csv_rows(table)), columns_of(table)).equals(table)


@pytest.mark.parametrize("name", ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=1", " =1", "\r=1"])
def test_a_spreadsheet_is_given_no_formula(name):
    assert cells(pd.DataFrame({name: [name]})) == [["'" + name], ["'" + name]]


@pytest.mark.parametrize("name", ["'s-Hertogenbosch", "NA", "01", "-1.5", 'a "b", c', "東京都"])
def test_harmless_text_is_left_as_it_is(name):
    assert cells(pd.DataFrame({"region": [name]}))[1] == [name]


def test_each_kind_of_column_is_written_as_other_tools_expect():
    frame = pd.DataFrame(
        {
            "date": pd.to_datetime(["2020-03-01", None]),
            "kind": pd.Categorical(["filtered", "smoothed"]),
            "level": [0.025, 0.1],
            "change": [-3.0, np.nan],
            "horizon": np.array([-1, 2], dtype=np.int8),
            "published": [2.5, "none"],
        }
    )
    assert b"".join(csv_chunks(frame)).decode().splitlines() == [
        "date,kind,level,change,horizon,published",
        "2020-03-01,filtered,0.025,-3,-1,2.5",
        ",smoothed,0.1,,2,none",
    ]


def test_a_long_table_matches_what_pandas_reads(monkeypatch):
    monkeypatch.setattr("epitide.runs.csv.ROWS_AT_ONCE", 7)
    values = np.random.default_rng(0).lognormal(sigma=20, size=50)
    frame = pd.DataFrame({"day": range(50), "value": values})
    written = io.BytesIO(b"".join(csv_chunks(frame)))
    assert pd.read_csv(written, float_precision="round_trip").equals(frame)
