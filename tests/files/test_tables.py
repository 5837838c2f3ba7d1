import codecs
import logging
import unicodedata
import zipfile
from datetime import datetime

import openpyxl
import pandas as pd
import pytest

from lockdown_opt import InputError
from lockdown_opt.files import text, workbooks
from lockdown_opt.files.tables import find_column, read_table, to_dates, to_numbers

COLUMNS = ["id", "name", "population", "infected_share"]
CLEAN = "id,name,population,infected_share\n05117,Mülheim,170782,0.0125\nNA,Essen,1582748,0.5\n"
GERMAN = "id;name;population;infected_share\r\n05117;Mülheim;170.782;0,0125\r\nNA;Essen;1.582.748;0,5\r\n"
HEADER, BODY = CLEAN.split("\n", 1)

SPELLINGS = {
    "clean": CLEAN.encode(),
    "utf8_mark": CLEAN.encode("utf-8-sig"),
    "utf16_tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf16_big_endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf16_unmarked": CLEAN.encode("utf-16-le"),
    "utf32": CLEAN.encode("utf-32"),
    "german_excel": GERMAN.encode("cp1252"),
    "old_mac_line_ends": CLEAN.replace("\n", "\r").encode(),
    "decomposed_accents": unicodedata.normalize("NFD", CLEAN).encode(),
    "separator_hint": f"sep=;\n{GERMAN}".encode(),
    "bars": CLEAN.replace(",", "|").encode(),
    "padded_cells": CLEAN.replace(",", "\xa0 , ").encode(),
    "title_with_commas": f"Districts, 2020\n\n{CLEAN}".encode(),
    "padded_title": f"Kreise, Stand 2020;;;\n;;;\n{GERMAN}".encode(),
    "empty_rows": CLEAN.replace("\n", "\n\n,,,\n").encode(),
    "empty_columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()).encode(),
    "closing_notes": f"{GERMAN}__________\n© Statistisches Amt, 2021\nStand: heute\n".encode(),
    "comment": CLEAN.replace("NA,", "# checked\nNA,").encode(),
    "units": f"{HEADER}\n,,(people),[-]\n{BODY}".encode(),
    "total": f"{CLEAN}Total,,1753530,\n".encode(),
    "header_again": CLEAN.replace("NA,", f"{HEADER}\nNA,").encode(),
    "protected_ids": CLEAN.replace("05117", '"=""05117"""').encode(),
    "quoted_thousands": CLEAN.replace("170782", '"170,782"').replace("1582748", '"1,582,748"').encode(),
    "percent": CLEAN.replace("0.0125", "1.25%").replace("0.5", "50 %").encode(),
}


def written(tmp_path, content, name="table.csv"):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return tmp_path / name


def workbook(tmp_path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "book.xlsx")
    return tmp_path / "book.xlsx"


@pytest.mark.parametrize("wanted", [COLUMNS, []], ids=["known_columns", "unknown_columns"])
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, spelling, wanted):
    table = read_table(written(tmp_path, SPELLINGS[spelling]), wanted)
    assert list(table.columns) == COLUMNS
    assert table[["id", "name"]].to_numpy().tolist() == [["05117", "Mülheim"], ["NA", "Essen"]]
    assert to_numbers(table, ["population"], counts=True)["population"].tolist() == [170782, 1582748]
    assert to_numbers(table, ["infected_share"])["infected_share"].tolist() == [0.0125, 0.5]


def test_known_headers_take_the_wanted_spelling_and_others_keep_theirs(tmp_path):
    table = read_table(written(tmp_path, " ID ,Infected Share,ICU Beds\n1,2,3\n"), COLUMNS)
    assert list(table.columns) == ["id", "infected_share", "ICU Beds"]
    assert find_column(table, "beds", "icu_beds") == "ICU Beds"
    with pytest.raises(InputError, match="has no column 'ICU Bed'; did you mean 'ICU Beds'"):
        find_column(table, "ICU Bed")


def test_the_index_holds_the_line_numbers_even_after_a_cell_with_a_line_break(tmp_path):
    path = written(tmp_path, '"A title\non two lines"\n\nid,name\n1,"two\nlines"\n\n2,b\n')
    table = read_table(path, ["id"])
    assert table.index.tolist() == [5, 8]
    assert table.attrs["source"] == str(path)


@pytest.mark.parametrize("title", ["", "Pendler, 2022\n\n"])
def test_a_matrix_keeps_its_empty_corner_and_its_ids(tmp_path, title):
    table = read_table(written(tmp_path, f"{title};01001;01002\n01001;;1.696\n01002;12.500;\n"))
    assert list(table.columns) == ["", "01001", "01002"]
    assert to_numbers(table, ["01001", "01002"], counts=True).fillna(0).to_numpy().tolist() == [[0, 1696], [12500, 0]]


def test_a_title_as_wide_as_a_narrow_table_is_not_its_header(tmp_path):
    assert list(read_table(written(tmp_path, "Patients, England\n\ndate,patients\n2020-03-20,5\n"))) == [
        "date",
        "patients",
    ]


def test_a_last_row_that_lacks_its_figures_is_kept_for_validation(tmp_path):
    assert read_table(written(tmp_path, f"{CLEAN}05119\n"))["id"].tolist() == ["05117", "NA", "05119"]


def test_windows_1252_is_read_with_a_warning_and_other_code_pages_on_request(tmp_path, caplog):
    with caplog.at_level(logging.WARNING):
        read_table(written(tmp_path, SPELLINGS["german_excel"]))
    assert "Windows-1252 (line 2: 'Mülheim')" in caplog.text
    path = written(tmp_path, "id,name\n1,Łódź\n".encode("cp1250"))
    assert read_table(path, encoding="cp1250")["name"].tolist() == ["Łódź"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b";;;\n\n", "is empty"),
        ("id,name\n1,Москва\n".encode("cp1251"), "line 2: .* is in neither UTF-8 nor Windows-1252"),
        ("id,name\n1,Köln\n".encode("cp850"), "line 2: .* is in neither UTF-8 nor Windows-1252"),
        (CLEAN.encode("utf-16")[:-1], "starts as UTF-16 but is damaged"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "old or encrypted Excel file"),
        (b"PK\x03\x04 cut short", "not a readable xlsx workbook"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "is not a text file"),
        (b'id,name\n1,a\n2,"b\n3,c\n', "row 3: a quotation mark is never closed"),
        (b"id,rate\n1,0.5\n2,0,25\n3,1\n", "row 3: has more cells than the header"),
        (b"id,rate\n" + b"1,1\n" * 200 + b"2,0,25\n", "row 202: has more cells than the header"),
        (b"id,name,Name\n1,a,b\n", "row 1: the column name is repeated"),
    ],
)
def test_an_unreadable_file_gives_a_message_with_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=rf"table\.csv.*{message}"):
        read_table(written(tmp_path, content), COLUMNS)


def test_a_missing_file_and_a_folder_are_bad_input(tmp_path):
    with pytest.raises(InputError, match="there is no such file"):
        read_table(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="cannot be read"):
        read_table(tmp_path)


def test_tables_beyond_the_limits_are_refused_before_they_are_parsed(tmp_path, monkeypatch):
    monkeypatch.setattr(pd, "read_csv", None)
    with (tmp_path / "huge.csv").open("wb") as sparse_file:
        sparse_file.truncate(text.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="the limit is 1,000,000,000"):
        read_table(tmp_path / "huge.csv")
    with pytest.raises(InputError, match="500 rows or more, and the limit is 10;"):
        read_table(written(tmp_path, "a,b\n" + "1,2\n" * 500), max_rows=10)
    with pytest.raises(InputError, match="the limit is 120,000,000 cells"):
        read_table(written(tmp_path, "a," * 20_000 + "b\n" + "1\n" * 20_000), ["b", "a"])


def test_a_workbook_is_measured_before_it_is_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr(workbooks, "MAX_FILE_BYTES", 1000)
    with zipfile.ZipFile(tmp_path / "book.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", " " * 5000)
    with pytest.raises(InputError, match="unpacks to 5,000 bytes"):
        read_table(tmp_path / "book.xlsx")


def test_a_workbook_keeps_its_numbers_dates_and_row_numbers(tmp_path):
    rows = [["Cases"], [], ["Date", "People"], [datetime(2020, 10, 1), 1.234], [], [datetime(2020, 10, 2), 1 / 4]]
    table = read_table(workbook(tmp_path, Notes=[["Read me"]], Data=rows), ["date", "people"])
    assert table.index.tolist() == [4, 6]
    assert to_numbers(table, ["people"], counts=True)["people"].tolist() == [1.234, 0.25]
    assert to_dates(table["date"]).dt.day.tolist() == [1, 2]


def test_a_number_format_of_zeros_gives_an_id_its_leading_zero(tmp_path):
    book = openpyxl.load_workbook(path := workbook(tmp_path, Data=[["id", "name"], [5112, "Duisburg"]]))
    book.active["A2"].number_format = "00000"
    book.save(path)
    assert read_table(path)["id"].tolist() == ["05112"]


def test_a_sheet_is_chosen_by_its_columns_or_by_name_and_never_guessed(tmp_path):
    path = workbook(tmp_path, Old=[["id", "a"], [1, 2]], New=[["id", "b"], [3, 4]])
    assert read_table(path, ["id", "b"])["id"].tolist() == ["3"]
    assert read_table(f"{path}#old")["id"].tolist() == ["1"]
    with pytest.raises(InputError, match="the sheets Old, New could all be meant"):
        read_table(path, ["id"])
    with pytest.raises(InputError, match="has no sheet 'Neu'; did you mean 'New'"):
        read_table(f"{path}#Neu")


def test_published_tables_read_as_a_plain_parser_reads_them(reference_data):
    for name in ("districts", "cases_2020", "commuters", "measures_2020"):
        path = reference_data / "data" / "germany" / f"{name}.csv"
        expected = pd.read_csv(path, dtype=object, keep_default_na=False)
        assert read_table(path).reset_index(drop=True).equals(expected)


def test_an_opendocument_workbook_is_read(tmp_path):
    rows = [
        '<table:table-cell office:value-type="string"><text:p>id</text:p></table:table-cell>',
        '<table:table-cell office:value-type="float" office:value="5112"/>',
    ]
    table = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    with zipfile.ZipFile(tmp_path / "book.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr(
            "content.xml", f'<office:body><table:table table:name="Data">{table}</table:table></office:body>'
        )
    assert read_table(f"{tmp_path}/book.ods#data")["id"].to_dict() == {2: "5112"}


@pytest.mark.parametrize("content", ['[{"id": 1}', '{"a": [{"id": 1}], "b": [{"id": 2}]}', "[[1, 2]]"])
def test_json_that_is_not_one_list_of_records_is_refused(tmp_path, content):
    with pytest.raises(InputError, match=r"JSON.*save the table as CSV"):
        read_table(written(tmp_path, content))
