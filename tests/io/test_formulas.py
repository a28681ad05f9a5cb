"""Numbers stay numbers in a CSV file, and nothing else can run as a formula."""

import csv
import json

import pytest

from otapps.io._read_corpus import read_source
from otapps.io._write_corpus import write_documents
from otapps.io.tables._formulas import escape_formula

NUMBERS = ["0", "-3", "-0.25", "-1e-07", "-1E5", "-2.5e+20", "-.5", "-5.", "-007", "1e-07"]
TEXTS = ["", "cat", "a=b", "'=1"]
FORMULAS = ["=1+1", "+1+1", "@SUM(A1)", "\t=1", "\r=1", "-A1", "-1+1", "-1e5+A1", "-1\n=1"]
NOT_QUITE_NUMBERS = ["-", "-.", "-e5", "-1e", "--1", "-inf", "-1_000", "-1\n", "-٣", "+4420"]


@pytest.mark.parametrize("cell", NUMBERS + TEXTS)
def test_numbers_and_plain_text_are_left_alone(cell):
    assert escape_formula(cell) == cell


@pytest.mark.parametrize("cell", FORMULAS + NOT_QUITE_NUMBERS)
def test_whatever_else_starts_like_a_formula_gets_an_apostrophe(cell):
    assert escape_formula(cell) == f"'{cell}"


def test_a_table_written_as_csv_follows_the_rule(tmp_path):
    scores = [-1e-07, "-1e-07", -2.5e20, "-1E5", "-1+1", "=A1"]
    records = [{"text": "a cat", "score": score} for score in scores]
    (tmp_path / "in.json").write_text(json.dumps(records))
    source = read_source(tmp_path / "in.json", None, None, None, None, None, None)
    write_documents(source, [True] * len(records), tmp_path / "out.csv")
    with open(tmp_path / "out.csv", newline="") as file:
        written = [row["score"] for row in csv.DictReader(file)]
    assert written == ["-1e-07", "-1e-07", "-2.5e+20", "-1E5", "'-1+1", "'=A1"]
