"""A user's text stays text."""

from html.parser import HTMLParser

import pytest

from aiida_tefd.report.overview import Entry, write_overview
from aiida_tefd.report.spreadsheet import cell
from tests.studies import read_csv


@pytest.mark.parametrize("text", ["=1+1", "+1", "-cmd", "@SUM(A1)", " =1", "\t1"])
def test_a_spreadsheet_finds_no_formula(text):
    assert cell(text) == f"'{text}"


def test_numbers_keep_their_sign_and_digits():
    assert [cell(value) for value in (-0.1 - 0.2, None, "", "4x4x4")] == ["-0.30000000000000004", "", "", "4x4x4"]


def test_a_file_name_adds_no_markup_and_no_column(tmp_path):
    name = '"><img src=x onerror=alert(1)>,\n.cif'
    write_overview(tmp_path, [Entry(name, "failed", cause="</td><script>", report="materials/a/report.html")])
    (row,) = read_csv(tmp_path / "results.csv")
    assert (row["file"], row["status"]) == (name, "failed")
    tags, parser = [], HTMLParser()
    parser.handle_starttag = lambda tag, _: tags.append(tag)
    parser.feed((tmp_path / "index.html").read_text("utf-8"))
    assert (tags.count("img"), tags.count("script"), tags.count("a")) == (0, 1, 1)
