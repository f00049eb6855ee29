import zipfile

import numpy as np
import openpyxl
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

import epitide
from epitide.data import open_table

DAYS = [f"2020-03-{day}" for day in range(13, 19)]
COUNTS = [8, 51, None, None, 20, 9]


@pytest.fixture
def excel(tmp_path):
    def save(rows, *merged, epoch=None):
        book = openpyxl.Workbook()
        book.epoch = epoch or book.epoch
        for row in rows:
            book.active.append(list(row))
        for block in merged:
            book.active.merge_cells(block)
        book.save(tmp_path / "data.xlsx")
        return tmp_path / "data.xlsx"

    return save


def cell(text, down=1):
    spans = f' table:number-rows-spanned="{down}"' * (down > 1)
    kind = 'office:value-type="string"'
    return f"<table:table-cell {kind}{spans}><text:p>{text}</text:p></table:table-cell>"


def test_merged_labels_in_open_document(tmp_path, values):
    covered = "<table:covered-table-cell/>"
    margin = '<table:table-cell table:number-columns-repeated="2"/>'
    rows = [
        cell("region") + cell("date") + cell("cases"),
        cell("North", 2) + cell(DAYS[0]) + cell(4),
        covered + cell(DAYS[1]) + cell(5),
        cell("South", 2) + cell(DAYS[0]) + cell(6),
        covered + cell(DAYS[1]) + cell(7),
    ]
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    body = f'<table:table-row table:number-rows-repeated="3">{margin}</table:table-row>'
    body += "".join(f"<table:table-row>{margin}{row}</table:table-row>" for row in rows)
    with zipfile.ZipFile(tmp_path / "a.ods", "w") as file:
        file.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        file.writestr("META-INF/manifest.xml", "<manifest/>")
        file.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="S">{body}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    found = values(tmp_path / "a.ods")
    assert [found[r, day, "cases"] for r in ("North", "South") for day in DAYS[:2]] == [4, 5, 6, 7]


def test_serials_of_a_workbook_that_counts_from_1904(excel, values):
    path = excel([["date", "cases"], [42429, 5]], epoch=CALENDAR_MAC_1904)
    assert values(path) == {("all", "2020-03-01", "cases"): 5}


@pytest.mark.parametrize("layout", ["down", "newest first", "across"])
@pytest.mark.parametrize("expect", [None, "new"])
def test_a_merged_count_covers_its_days(excel, layout, expect):
    if layout == "across":
        path = excel([["region", *DAYS], ["North", *COUNTS]], "C2:E2")
    elif layout == "down":
        path = excel([["date", "cases"], *zip(DAYS, COUNTS, strict=True)], "B3:B5")
    else:
        rows = zip(DAYS[::-1], [9, 20, 51, None, None, 8], strict=True)
        path = excel([["date", "cases"], *rows], "B4:B6")
    table = open_table(path)
    series = table.series(table.regions[0], table.columns[0], expect)
    np.testing.assert_array_equal(series.values, [8, np.nan, np.nan, 51, 20, 9])
    assert series.spans.tolist() == [1, 1, 1, 3, 1, 1]
    assert len(series.warnings) == 1


def test_a_merged_count_is_unknown_until_its_last_day(excel):
    table = open_table(excel([["date", "cases"], *zip(DAYS, COUNTS, strict=True)], "B3:B5"))
    assert np.nansum(table.known_on(DAYS[2]).series("all", "cases").values) == 8
    assert table.series("all", "cases", "cumulative").values[-1] == 88


def test_a_merged_count_is_not_added_to_one_day_of_another(excel):
    rows = [(day, count, 2) for day, count in zip(DAYS, COUNTS, strict=True)]
    table = open_table(excel([["date", "cases", "deaths"], *rows], "B3:B5"))
    total = table.series("all", "cases+deaths").values
    np.testing.assert_array_equal(total, [10, np.nan, np.nan, np.nan, 22, 11])


@pytest.mark.parametrize("where", [None, {"region": "North"}])
def test_a_count_merged_over_regions_belongs_to_neither(excel, values, where):
    rows = [[day, region, 7, 900] for day in DAYS[:2] for region in ("North", "South")]
    path = excel([["date", "region", "cases", "population"], *rows], "C2:C3", "D2:D5")
    found = values(path, where=where)
    assert ("North", DAYS[0], "cases") not in found
    assert found["North", DAYS[0], "population"] == 900


@pytest.mark.parametrize("row", [0, 2])
@pytest.mark.parametrize("is_workbook", [True, False])
def test_an_error_value_is_reported_in_any_row(excel, write, row, is_workbook):
    rows = [["date", "cases"], *([d, "#DIV/0!" if n == row else 5] for n, d in enumerate(DAYS))]
    path = excel(rows) if is_workbook else write([f"{day},{count}" for day, count in rows])
    result = epitide.read(path)
    assert len(result.observations) == 5
    assert f"{row + 2} has the spreadsheet error '#DIV/0!'" in result.warnings[0]


def with_last_cell(folder, number, number_format):
    book = openpyxl.Workbook()
    for row in [("date", "cases"), *zip(DAYS, range(6), strict=True), (number, 7)]:
        book.active.append(row)
    book.active["A8"].number_format = number_format
    book.save(folder / "data.xlsx")
    return folder / "data.xlsx"


def test_a_large_number_in_a_date_cell_is_named(tmp_path):
    with pytest.raises(epitide.DataError, match="3000000"):
        epitide.read(with_last_cell(tmp_path, 3_000_000, "yyyy-mm-dd"))


@pytest.mark.parametrize(("number", "number_format"), [(-1e15, "yyyy-mm-dd"), (1e9, "[h]:mm:ss")])
def test_a_cell_that_the_library_cannot_convert_is_a_plain_error(tmp_path, number, number_format):
    with pytest.raises(epitide.DataError, match=r"data\.xlsx, sheet 'Sheet', .* too large"):
        epitide.read(with_last_cell(tmp_path, number, number_format))
