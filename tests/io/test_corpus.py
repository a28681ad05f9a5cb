import csv
import datetime
import gzip
import io
import json
import os
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from otapps import read_corpus

TEXTS = ["Shares fell, sharply", "Café prices rose again"]


def read(name, data, **options):
    Path(name).write_bytes(data.encode() if isinstance(data, str) else data)
    return read_corpus(name, **options)


@pytest.mark.filterwarnings("ignore:.*above the header")
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("name", "template"),
    [
        ("c.csv", 'id,label,text\na,x,"{}"\nb,y,{}\n'),
        ("c.csv.gz", 'Report;;\n\n ID ;Body ;n\na;{};1\n;;\nb;"{}";2'),
        ("c.csv", "sep=|\ndoc_id|label|story\na|One|{}\nb|Two|{}\n\n"),
        ("c.tsv", "text\tid\n{}\ta\n{}\tb\n"),
        ("c.txt", "id\ttext\na\t{}\nb\t{}\n"),
        ("c.jsonl", '{{"id": "a", "content": "{}"}}\n\n{{"content": "{}", "id": "b"}}\n'),
        ("c.json", '[\n{{"id": "a", "text": "{}"}},\n{{"id": "b", "text": "{}"}}\n]'),
        ("c", '{{"id": "a", "text": "{}"}}\n{{"id": "b", "text": "{}"}}'),
    ],
)
def test_tables_in_any_dress(name, template, newline, encoding, pack):
    text = template.format(*TEXTS).replace("\n", newline)
    corpus = read(name, pack(text.encode(encoding)))
    assert (corpus.ids, corpus.texts) == (["a", "b"], TEXTS)


def test_lines_keep_their_places():
    corpus = read("c.txt", "one\u2028more\n\nthree, text\n\n\n")
    assert (corpus.ids, corpus.texts) == ([0, 1, 2], ["one\u2028more", "", "three, text"])


def test_a_folder():
    Path("c/sub").mkdir(parents=True)
    files = {"b.txt": b"two\nlines\n", "sub/a.txt.gz": gzip.compress(b"one"), "empty.md": b""}
    for name, data in (files | {".hidden": b"no", "scan.pdf": b"%PDF-1.4"}).items():
        Path("c", name).write_bytes(data)
    with pytest.warns(UserWarning, match=r"skipped .*scan\.pdf"):
        corpus = read_corpus("c")
    assert (corpus.ids, corpus.texts) == (sorted(files), ["two\nlines", "", "one"])


def test_stray_quotes_in_tsv_do_not_join_rows():
    texts = ['"It is over, he said', "plain", 'and it was"', '"quoted"']
    assert (
        read("c.tsv", "id\ttext\n" + "".join(map("{}\t{}\n".format, "abcd", texts))).texts == texts
    )


@pytest.mark.filterwarnings("ignore:.*runs over")
@given(
    st.lists(st.text('ab ,;\t"\n|é', max_size=12).map(str.strip), min_size=1, max_size=6),
    st.sampled_from([(",", "c.csv"), (";", "c.csv"), ("\t", "c.tsv")]),
    st.booleans(),
)
def test_whatever_a_csv_writer_wrote_comes_back(texts, form, text_first):
    rows = [("id", "text"), *enumerate(texts)]
    written = io.StringIO()
    csv.writer(written, delimiter=form[0]).writerows(row[:: 1 - 2 * text_first] for row in rows)
    assert read(form[1], written.getvalue()).texts == texts


def test_columns_by_name_or_number():
    data = "key no,Short Title,story\n5,One,a long first story\n6,Two,a long second story\n"
    corpus = read("c.csv", data, text_column="short_title", id_column="1")
    assert (corpus.ids, corpus.texts, corpus.text_column) == (
        ["5", "6"],
        ["One", "Two"],
        "Short Title",
    )


@pytest.mark.parametrize(
    ("name", "data", "texts"),
    [
        (
            "c.csv",
            "id,Tell us in your own words what went wrong\n1,late\n2,rude\n",
            ["late", "rude"],
        ),
        ("c.csv", 'text\nfirst\n""\nthird\n', ["first", "", "third"]),
        ("c.tsv", 'text\n"first\nsecond"\nother\n', ["first\nsecond", "other"]),
        ("c.json", '{\n"documents": ["one", "two"]\n}', ["one", "two"]),
        ("c.jsonl", '{"text": NaN}\n{"text": "two"}', ["", "two"]),
    ],
)
def test_odd_but_clear_tables(name, data, texts):
    assert read(name, data).texts == texts


@pytest.mark.parametrize(
    ("data", "warning", "count"),
    [
        ("x,the rents rose again\ny,and so did the fares\n", "no header", 2),
        ("review,a very good phone\nreview,a very bad phone\n", "no header", 2),
        (
            "t,story,tags\na,a long one here,x\nb,a long one too,x|article\nc,more,x|y\n",
            "taken for",
            3,
        ),
        ("Name,Notes,\nA,it was late,\nB,it was lost,\n", "taken for", 2),
        (",0\n0,it was late\n1,it was lost\n", "taken for", 2),
        ("text\néé\néé\n".encode() + b"\xff", "line 4: not valid utf-8", 3),
    ],
)
def test_a_guess_is_announced_and_keeps_every_row(data, warning, count):
    with pytest.warns(UserWarning, match=warning):
        assert len(read("c.csv", data)) == count


def test_a_label_further_down_is_not_the_header():
    with pytest.warns(UserWarning, match="taken for"), pytest.raises(ValueError, match="line 3"):
        read("c.csv", "Name,Notes,\nA,it was late,\nB,it was lost,review\nC,fine,\n")


def test_json_values():
    records = [{"id": 7, "text": ["a", "cat"]}, {"id": 3}, {"id": 4, "text": None}]
    corpus = read("c.jsonl", "\n".join(map(json.dumps, records)))
    assert (corpus.ids, corpus.texts) == ([7, 3, 4], ["a cat", "", ""])


def test_ids_that_repeat_give_way_to_positions():
    with pytest.warns(UserWarning, match="record 2 repeats the id 'a'"):
        assert read("c.csv", "id,text\na,x\na,y\n").ids == [0, 1]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("The café charged £5 for a “naïve” crème brûlée", "cp1252"),
        ("Быстрая коричневая лиса прыгает через ленивую собаку возле старого дома", "cp1251"),
    ],
)
def test_a_code_page_is_guessed_aloud(text, encoding):
    with pytest.warns(UserWarning, match=f"read as {encoding}"):
        assert read("c.txt", text.encode(encoding)).texts == [text]
    assert read("c.txt", text.encode(encoding), encoding=encoding).texts == [text]


@pytest.mark.parametrize(
    ("name", "data", "options", "message"),
    [
        ("c.txt", "\n \n", {}, "holds no documents"),
        ("c.csv", "id,text\n", {}, "holds no documents"),
        ("c.csv", "id,text\n1,one, two\n", {}, "line 2: 3 fields"),
        ("c.csv", "id,text\n1,one\ntwo\n", {}, "line 3: 1 fields"),
        ("c.csv", 'id,text\n1,"one\n2,two\n', {}, "line 2: a quoted field"),
        ("c.csv", "id,left,right\n1,one cat,one dog\n", {}, "unclear which column"),
        ("c.csv", "id,text\n1,x\n", {"text_column": "body"}, "no columns named 'body'"),
        ("c.csv", "id,text\n1,x\n1,y\n", {"id_column": "id"}, "repeats the id"),
        ("c.txt", "x\n", {"text_column": "body"}, "one document a line"),
        ("c.jsonl", '{"text": "x"}\n{"text": \n', {}, "line 2: not JSON"),
        ("c.jsonl", '{"text": {"a": 1}}\n', {}, "where its text should be"),
        ("c.json", '{"a": "one text", "b": "another"}', {}, "one JSON object"),
        ("c.txt", "x", {"encoding": "utf-9"}, "not an encoding"),
        ("c.xlsx", b"PK\x03\x04", {}, "not an .xlsx workbook"),
        ("c.odt", b"PK\x03\x04", {}, "not a text file"),
        ("c.gz", gzip.compress(b"text " * 99, mtime=0)[:-6], {}, "cut short"),
    ],
)
def test_what_cannot_be_read_is_named(name, data, options, message):
    with pytest.raises(ValueError, match=message):
        read(name, data, **options)


def test_bbc_news_with_its_stray_quotes(data_table):
    expected = data_table("bbcnews.tsv.gz")
    corpus = read_corpus(Path(os.environ["OTAPPS_DATA"], "bbcnews.tsv.gz"))
    assert (corpus.ids, corpus.texts) == (expected["id"], expected["text"])


def test_a_workbook_reads_as_its_table():
    book = openpyxl.Workbook()
    sheet = book.create_sheet("Data")
    for row in (
        ["Survey"],
        [],
        [None, "ID", " Text ", "Date"],
        [None, 7.0, "two_x000D_\nlines", datetime.datetime(2024, 3, 1)],
        [],
        [None, 8, None, None],
        [None, 9, 42],
    ):
        sheet.append(row)
    book.create_sheet("Notes").append(["unread"])
    book.save("c.xlsx")
    with (
        pytest.warns(UserWarning, match="above the header"),
        pytest.warns(UserWarning, match="not 'Notes'"),
    ):
        corpus = read_corpus("c.xlsx", date_column="date")
    assert (corpus.ids, corpus.texts) == (["7", "8", "9"], ["two\r\nlines", "", "42"])
    assert corpus.dates == ["2024-03-01", "", ""]


def test_a_sheet_is_chosen_by_name_and_a_cover_is_passed_over():
    book = openpyxl.Workbook()
    book.active.append(["Exported on Monday"])
    for title in ("May", "June"):
        sheet = book.create_sheet(title)
        sheet.append(["text"])
        sheet.append([f"rain in {title}"])
    book.save("c.xlsx")
    with pytest.warns(UserWarning, match="'May' was read"):
        assert read_corpus("c.xlsx").texts == ["rain in May"]
    assert read_corpus("c.xlsx", sheet="June").texts == ["rain in June"]
    with pytest.raises(ValueError, match=r"no sheet 'July'.*'May', 'June'"):
        read_corpus("c.xlsx", sheet="July")
    with pytest.raises(ValueError, match="not a workbook"):
        read("c.csv", "text\na\n", sheet="May")


def test_a_header_under_a_row_of_spanning_cells():
    with pytest.warns(UserWarning, match="above the header on line 2"):
        corpus = read("c.csv", "Details,,Values\nid,text,score\na,a cat,1\nb,a dog,2\n")
    assert (corpus.ids, corpus.texts) == (["a", "b"], ["a cat", "a dog"])


def test_fields_padded_with_nuls():
    corpus = read("c.csv", "id,text\na\0\0,a cat\0\0\0\0\nb\0\0,a dog\0\0\0\0\n")
    assert (corpus.ids, corpus.texts) == (["a", "b"], ["a cat", "a dog"])


@pytest.mark.parametrize(
    "top",
    [
        "Survey of our customers in 2024,,\n,,\nName,Date,Feedback",
        "Survey\n\nName,Date,Feedback",
        "Report:,Survey,\nExported:,2024-01-05,\n,,\nid,date,text",
        "Summary\nid,date,text",
    ],
)
def test_titles_of_every_kind_are_skipped_aloud(top):
    with pytest.warns(UserWarning, match="above the header"):
        corpus = read("c.csv", f"{top}\nA,2024,The parcel came late\nB,2024,The box was crushed\n")
    assert corpus.texts == ["The parcel came late", "The box was crushed"]


def test_a_title_above_one_column():
    with pytest.warns(UserWarning, match="above the header on line 3"):
        assert read("c.csv", "Survey 2024\n\ntext\nlate\nlost\n").texts == ["late", "lost"]


@pytest.mark.parametrize(
    "data",
    [
        ",Type,Feedback\n0,Review,The parcel came late\n1,Query,The box was crushed\n",
        "1,,The parcel came late\n2,comment,The box was crushed\n",
    ],
)
def test_a_row_under_an_empty_cell_is_no_header(data):
    with pytest.warns(UserWarning, match="taken for|no header"):
        assert read("c.csv", data).texts == ["The parcel came late", "The box was crushed"]


@pytest.mark.parametrize("form", ["columns", "split", "records", "table", "lists"])
def test_json_as_pandas_writes_it(form):
    frame = pd.DataFrame({"id": ["a", "b"], "text": TEXTS})
    data = json.dumps(frame.to_dict("list")) if form == "lists" else frame.to_json(orient=form)
    corpus = read("c.json", data)
    assert (corpus.ids, corpus.texts) == (["a", "b"], TEXTS)


@pytest.mark.parametrize(
    ("name", "data", "warning"),
    [
        ("c.json", '{"text": "a late box", "replies": [{"text": "no"}]}', "records in 'replies'"),
        ("c.json", '{"body": "a late box", "tags": ["a", "b"]}', "'tags' holds less text"),
        ("c.csv", 'id,text\n1,"a late box\n2,lost\n3,it is 15"\n', "what look like rows"),
    ],
)
def test_what_may_be_several_documents_is_announced(name, data, warning):
    with pytest.warns(UserWarning, match=warning):
        [text] = read(name, data).texts
    assert text.startswith("a late box")


def test_formulas_that_were_never_calculated_are_named():
    book = openpyxl.Workbook()
    for row in (["id", "text"], [1, '="a" & " cat"'], [2, "a dog"]):
        book.active.append(row)
    book.save("c.xlsx")
    with pytest.warns(UserWarning, match="never calculated, as in B2"):
        assert read_corpus("c.xlsx").texts == ["", "a dog"]


def test_markup_in_a_folder_is_announced():
    Path("c").mkdir()
    Path("c/page.xml").write_text("<p>a cat</p>")
    with pytest.warns(UserWarning, match="markup counts as words in 'page.xml'"):
        assert read_corpus("c").ids == ["page.xml"]


@pytest.mark.parametrize("data", ["one\ntwo\n".encode("utf-32-le"), b"P5\n9 9\n255\n" + bytes(81)])
def test_mostly_nuls_are_not_text(data):
    with pytest.raises(ValueError, match="not a text file"):
        read("c", data)
