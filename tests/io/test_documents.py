"""PDF, Word, HTML, Markdown, email, Parquet, standard input, and several text columns."""

import csv
import io
import json
import sys
import zipfile
from email.message import EmailMessage
from pathlib import Path

import docx
import matplotlib
import pandas as pd
import pytest
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure

from otapps import compare, read_corpus


def pdf(name, *pages):
    with (
        matplotlib.rc_context({"pdf.use14corefonts": True, "font.weight": "medium"}),
        PdfPages(name) as file,
    ):
        for text in pages:
            (figure := Figure()).text(0.1, 0.5, text)
            file.savefig(figure)


def only(name, data):
    Path(name).write_bytes(data if isinstance(data, bytes) else data.encode())
    [text] = read_corpus(name).texts
    return text


def test_a_folder_goes_on_past_bad_documents_and_a_hit_has_its_page(run):
    Path("docs").mkdir()
    pdf("docs/report.pdf", "Sales rose.", "Costs fell.", "A walrus was seen.")
    pdf("docs/scan.pdf", "")
    Path("docs/cut.pdf").write_bytes(Path("docs/report.pdf").read_bytes()[:200])
    lock = b"/Encrypt << /Filter /Standard /V 1 /R 2 /P -4 /O (%s) /U (%s) >> /Root" % (
        b"o" * 32,
        b"u" * 32,
    )
    Path("docs/locked.pdf").write_bytes(
        Path("docs/report.pdf").read_bytes().replace(b"/Root", lock)
    )
    Path("docs/cut.docx").write_bytes(b"PK\3\4")
    out, err = run("find", "docs", "walrus", "--json")
    assert [(hit["id"], hit["page"]) for hit in json.loads(out)] == [("report.pdf", 3)]
    for words in (
        "'scan.pdf', which has no text",
        "'cut.pdf', which is damaged",
        "'locked.pdf', which is encrypted",
        "'cut.docx', which is damaged",
    ):
        assert words in err
    assert "report.pdf, page 3" in run("find", "docs/report.pdf", "walrus").out
    assert "OCR" in run("find", "docs/scan.pdf", "walrus", status=2).err


def test_word():
    document = docx.Document()
    document.add_paragraph("One wo").add_run("rd").bold = True
    left, right = document.add_table(1, 2).rows[0].cells
    left.text, right.text = "Née", "B\tC"
    document.sections[0].header.paragraphs[0].text = "Contract 7"
    document.save("a.docx")
    assert read_corpus("a.docx").texts == ["One word\n\nNée\tB\tC\n\nContract 7"]
    for xml, words in (
        ('<!DOCTYPE a [<!ENTITY e SYSTEM "a.docx">]><t>&e;</t>', "entities"),
        ("<a>" * 600, "nested"),
    ):
        with zipfile.ZipFile("bad.docx", "w") as parts:
            parts.writestr("word/document.xml", xml)
        with pytest.raises(ValueError, match=words):
            read_corpus("bad.docx")


def test_only_a_pages_own_visible_text_counts():
    page = (
        "<meta charset=iso-8859-1><title>Menu</title><style>p {}</style><nav>Home</nav><!---->"
        "<p>Caf\xe9 <b>cr</b>\xe8me &amp;\n tea<br>now<p style='display: none'>x</p>"
        "<script>y()</script>"
        "<table><tr><td>1<td>2</table><footer>Terms</footer>"
    )
    assert only("a.html", page.encode("latin-1")) == "Menu\n\nCafé crème & tea\nnow\n\n1 2"
    assert only("b.html", "<title>Site</title><div>Ads</div><main><h1>News</h1></main>") == "News"
    assert only("deep.html", "<span>" * 5000 + "found") == "found"


def test_markdown_and_email():
    text = "---\ntitle: Notes\ntags: [a]\n---\n## On *cats*\n\nSee [this](https://example.org/x).\n"
    assert only("a.md", text) == "Notes\n\nOn cats\n\nSee this."
    message = EmailMessage()
    message["Subject"], message["X-Mailer"] = "Grüße", "A program"
    message.set_content("<p>Schöne <i>Tage</i></p>", "html", "iso-8859-15", cte="base64")
    message.add_attachment(b"secret", "application", "octet-stream")
    assert only("a.eml", bytes(message)) == "Grüße\n\nSchöne Tage"


def test_parquet_in_and_out(run):
    frame = pd.DataFrame(
        {
            "id": [7, 8, 9],
            "text": ["a cat", "a cat", "tax law"],
            "day": pd.to_datetime(["2024-03-05"] * 3),
        }
    )
    frame.to_parquet("a.parquet")
    corpus = read_corpus("a.parquet", date_column="day")
    assert (corpus.ids, corpus.texts[2], corpus.dates[0][:10]) == (
        [7, 8, 9],
        "tax law",
        "2024-03-05",
    )
    run("duplicates", "a.parquet", "--keep", "b.parquet")
    assert pd.read_parquet("b.parquet").equals(frame.drop(1).reset_index(drop=True))
    Path("cut.parquet").write_bytes(Path("a.parquet").read_bytes()[:99])
    assert "damaged" in run("duplicates", "cut.parquet", status=2).err


def test_standard_input_joined_columns_and_carried_ones(run, monkeypatch):
    table = "id,title,body,team\na,Walrus,goal match won,x\nb,Banks,shares fell hard,=y\n"
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(table.encode())))
    assert (
        json.loads(run("find", "-", "walrus", "--json").out)[0]["text"]
        == "Walrus\n\ngoal match won"
    )
    Path("a.csv").write_text(table)
    assert read_corpus("a.csv", text_column="body").texts[0] == "goal match won"
    found = run(
        "find", "a.csv", "x", "--json", "--text-column", "team", "--text-column", "title"
    ).out
    assert json.loads(found)[0]["text"] == "x\n\nWalrus"
    run("topics", "a.csv", "-k", "2", "--csv", "out.csv", "--carry")
    assert [row[-1] for row in csv.reader(Path("out.csv").read_text().splitlines())] == [
        "team",
        "x",
        "'=y",
    ]


def test_headers_in_other_languages_and_a_small_gbk_file():
    Path("de.csv").write_text("Nr;Kommentar\n4;Zu spät\n5;Gut\n", "utf-8")
    assert read_corpus("de.csv").ids == ["4", "5"]
    for encoding, text in (
        ("gb18030", "编号,内容\n1,快递太慢了\n2,退款没有到账\n"),
        ("cp949", "번호,내용\n1,배송이 너무 느립니다\n2,환불이 안 됩니다\n"),
    ):
        Path("a.csv").write_bytes(text.encode(encoding))
        with pytest.warns(UserWarning, match=encoding):
            assert read_corpus("a.csv").texts == [line[2:] for line in text.splitlines()[1:]]


def test_compare_sees_a_tables_rows_and_no_page_break():
    for name, amounts in (("old.docx", ("1000", "50")), ("new.docx", ("50", "1000"))):
        rows = (document := docx.Document()).add_table(2, 2).rows
        for row, *texts in zip(rows, ("Deposit due", "Monthly fee"), amounts, strict=True):
            row.cells[0].text, row.cells[1].text = texts
        document.save(name)
    changes = compare(*(read_corpus(name).texts[0] for name in ("old.docx", "new.docx"))).changes
    assert all(change.flags for change in changes)
    pdf("old.pdf", "The tenant pays the rent in advance.")
    pdf("new.pdf", "The tenant pays", "the rent in advance.")
    changes = compare(*(read_corpus(name).texts[0] for name in ("old.pdf", "new.pdf"))).changes
    assert [change.kind for change in changes] == ["kept"]


def test_keep_copies_unread_files_and_names_those_that_were_no_exact_copies(run):
    Path("in").mkdir()
    for name, attached in (("a", b"1"), ("b", b"2")):
        (message := EmailMessage()).set_content("Your invoice is attached.")
        message.add_attachment(attached, "application", "octet-stream")
        Path(f"in/{name}.eml").write_bytes(bytes(message))
    Path("in/c.eml").write_bytes(Path("in/a.eml").read_bytes())
    Path("in/~$lock.docx").write_bytes(b"owner")
    pdf("in/scan.pdf", "")
    assert "not exact copies: 'b.eml';" in run("duplicates", "in", "--keep", "out").err
    assert sorted(path.name for path in Path("out").iterdir()) == ["a.eml", "scan.pdf"]


def test_a_name_that_would_mislead_is_refused(run):
    Path("in").mkdir()
    Path("in/a.txt").write_text("a cat")
    run("index", "in", "-o", "saved")
    for source in ("in", "saved"):
        assert (
            "should not end in .csv" in run("duplicates", source, "--keep", "a.csv", status=2).err
        )
    assert "Name a file" in run("duplicates", "in", "--keep", "-", status=2).err
    assert "the corpus itself" in run("topics", "saved", status=2).err


def test_carried_columns_keep_their_numbers_and_get_names_of_their_own(run):
    Path("a.csv").write_text("text,topic,amount\ngoal match won,x,-5\nshares fell hard,y,-0.50\n")
    run("topics", "a.csv", "-k", "2", "--csv", "out.csv", "--carry")
    carried = pd.read_csv("out.csv").iloc[:, -2:].to_dict("list")
    assert carried == {"topic (input)": ["x", "y"], "amount": [-5, -0.5]}
