import csv
import json
import os
import re
import shutil
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest

from otapps import StructuredWordMover, WassersteinTopicModel, WordMover, read_image
from otapps.cli import _app

DOCS = {
    "a": "Shares fell as the bank raised rates",
    "=1+1": "The striker scored a late goal",
    "c": "shares fell, as the bank raised rates!",
    "d": "[red]Storms[/red] \x1b[2J are expected tonight",
}


@pytest.fixture(autouse=True)
def _news():
    with open("news.csv", "w", newline="") as file:
        csv.writer(file).writerows([("id", "text"), *DOCS.items()])


def test_distance(run):
    a, b = DOCS["a"], DOCS["d"]
    assert float(run("distance", a, b).out) == pytest.approx(WordMover().distance(a, b), abs=1e-6)
    Path("a.txt").write_text(a)
    Path("b.txt").write_text(b)
    result = json.loads(run("distance", "a.txt", "b.txt", "--files", "--classic", "--json").out)
    assert result["distance"] == pytest.approx(WordMover.classic().distance(a, b))
    assert "add --files" in run("distance", "a.txt", "b.txt").err


def test_distance_with_no_usable_word(run):
    captured = run("distance", "?", "cat", "--explain", "page.html")
    assert captured.out == "inf\n"
    assert "warning: No usable word in the first text" in captured.err
    assert "infinite" in Path("page.html").read_text(encoding="utf-8")
    assert json.loads(run("distance", "?", "cat", "--json").out)["distance"] is None


def test_the_page_keeps_text_as_text(run):
    hostile = "<script>alert(1)</script> cat & <img src=x>"
    run("distance", hostile, "kitten", "--explain", "page.html")
    tags, texts, parser = [], [], HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda tag, _: tags.append(tag), texts.append
    parser.feed(Path("page.html").read_text(encoding="utf-8"))
    assert hostile in texts
    assert not {"script", "img", "link"} & set(tags)
    assert tags.count("path") == len(WordMover().explain(hostile, "kitten").flows)


def test_search_a_corpus_or_its_index(run):
    hits = json.loads(run("search", "news.csv", "football match", "-k", "2", "--json").out)
    distance = WordMover().distance("football match", DOCS["=1+1"])
    assert len(hits) == 2
    assert hits[0] == {"id": "=1+1", "distance": distance, "text": DOCS["=1+1"]}
    assert run("index", "news.csv", "-o", "news.idx").out == "Indexed 4 documents in news.idx\n"
    assert json.loads(run("search", "news.idx", "football match", "-k2", "--json").out) == hits
    assert len(json.loads(run("search", "news.idx", DOCS["a"], "--radius=0", "--json").out)) == 2
    assert json.loads(run("search", "news.idx", "?", "--json").out) == []
    assert "fixed" in run("search", "news.idx", "x", "--classic", status=2).err


def test_search_prints_markup_and_escapes_harmlessly(run):
    printed = run("search", "news.csv", "storms", "-k", "1", "--explain", "page.html").out
    assert "[red]Storms[/red]" in printed
    assert "\x1b" not in printed
    assert "Storms" in Path("page.html").read_text(encoding="utf-8")


def test_trained_vectors_travel_in_the_index(run):
    assert "too few" in run("index", "news.csv", "-o", "news.idx", "--train-embeddings").err
    assert json.loads(run("search", "news.idx", DOCS["d"], "--json").out)[0]["distance"] == 0


def test_pairwise(run):
    expected = WordMover().pairwise(DOCS.values())
    for name in ("out.npy", "out.npz", "out.csv", "out.tsv"):
        run("pairwise", "news.csv", "-o", name)
    np.testing.assert_array_equal(np.load("out.npy"), expected)
    assert np.load("out.npz")["ids"].tolist() == list(DOCS)
    for name, delimiter in (("out.csv", ","), ("out.tsv", "\t")):
        header, *rows = csv.reader(Path(name).read_text().splitlines(), delimiter=delimiter)
        assert header[1:] == [row[0] for row in rows] == ["a", "'=1+1", "c", "d"]
        np.testing.assert_allclose(np.array([row[1:] for row in rows], float), expected, atol=1e-7)


def test_duplicates(run):
    pairs = json.loads(run("duplicates", "news.csv", "--json").out)
    assert pairs == [{"id_a": "a", "id_b": "c", "distance": 0}]
    assert len(run("duplicates", "news.csv", "--radius", "2").out.splitlines()) == 1 + 6


def test_topics(run):
    rows = [
        ("=a", "2024-01-05", "bank shares <b>fell</b>"),
        ("b", "2024-01-20", "bank shares rose"),
    ]
    rows += [("c", "2024-06-01", "striker scored goal"), ("d", "2024-06-02", "?")]
    with open("dated.csv", "w", newline="") as file:
        csv.writer(file).writerows([("id", "day", "text"), *rows])
    command = "topics dated.csv -k 2 --seed-words goal,striker --date-column day"
    printed = run(*command.split(), "--csv=out.csv", "--report=page.html", "--save=model").out
    assert "striker" in printed.splitlines()[1]
    assert "2024-06" in printed
    result = json.loads(run(*command.split(), "--json").out)
    assert [d["topic"] for d in result["documents"]] == [1, 1, 0, None]
    assert [(t["period"], t["documents"]) for t in result["trends"]] == [
        ("2024-01", 2),
        ("2024-06", 1),
    ]
    written = list(csv.reader(Path("out.csv").read_text().splitlines()))
    assert [row[:2] for row in written[1:]] == [["'=a", "1"], ["b", "1"], ["c", "0"], ["d", ""]]
    assert "&lt;b&gt;fell" in Path("page.html").read_text(encoding="utf-8")
    assert WassersteinTopicModel.load("model").top_words() == [t["words"] for t in result["topics"]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("search absent.csv x", "absent.csv: No such file"),
        ("search news.csv", "Missing argument"),
        ("search news.csv x -k 0", "-k"),
        ("search news.csv x --text-column nope", "no columns named 'nope'"),
        ("search news.csv x --metric l1", "'l1' is not known"),
        ("search news.csv x --embeddings news.csv", "news.csv, line 1"),
        ("search news.csv x --explain news.csv", "would overwrite the input"),
        ("index news.csv -o news.csv", "would overwrite the input"),
        ("index . -o news.idx", "is inside the input"),
        ("index news.csv -o absent/news.idx", "folder does not exist"),
        ("pairwise news.csv -o out.doc", "End it in .csv"),
        ("distance a b --weighting idf", "needs a corpus"),
        ("topics news.csv", "too few for 10 topics"),
        ("topics news.csv --date-column id", "not a date"),
        ("topics news.csv --csv x --save x", "same file"),
        ("serach", "No such command"),
    ],
)
def test_a_mistake_gets_one_line_and_status_2(run, arguments, message):
    before = Path("news.csv").read_bytes()
    captured = run(*arguments.split(), status=2)
    assert (captured.out, captured.err.count("\n")) == ("", 1)
    assert message in captured.err
    assert (os.listdir(), Path("news.csv").read_bytes()) == (["news.csv"], before)


def test_demo_as_installed():
    command = [
        Path(sys.executable).with_name("otapps"),
        "demo",
        "bushfires threaten homes",
        "-o",
        ".",
    ]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "Searched 300 news articles" in result.stdout
    assert "[homes]" in result.stdout
    assert "What the articles are about" in result.stdout
    assert read_image("recolor.jpg").ndim == 3
    steps = [line.split(": ")[1] for line in result.stderr.splitlines()]
    assert steps == [f"step {number} of 5" for number in range(1, 6)]


def test_structured(run):
    assert float(run("distance", "dog bites man", "man bites dog", "--structured").out) > 0.03
    run("index", "news.csv", "-o", "news.otapps", "--structured", "--classic")
    hits = json.loads(run("search", "news.otapps", "a late bank", "--json").out)
    expected = StructuredWordMover.classic().distance("a late bank", DOCS[hits[0]["id"]])
    assert hits[0]["distance"] == expected


@pytest.mark.parametrize("command", ["", *_app._COMMANDS])
def test_help_shows_no_python_type(run, command):
    shown = run(*command.split(), "--help").out
    assert "--help" in shown
    assert not re.findall(r"<[a-z]+[^>]*>", shown)


@pytest.mark.skipif(not shutil.which("bash"), reason="needs bash")
@pytest.mark.parametrize(
    ("typed", "offered"), [("du", "duplicates"), ("topics a.csv --date", "--date-column")]
)
def test_bash_completes_commands_and_options(typed, offered):
    script = (
        'eval "$(_OTAPPS_COMPLETE=source_bash otapps)"; '
        f"COMP_WORDS=(otapps {typed}); COMP_CWORD={len(typed.split())}; "
        '_otapps_completion otapps; echo "${COMPREPLY[@]}"'
    )
    path = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(["bash", "-c", script], env=os.environ | path, capture_output=True)
    assert done.stdout.decode().split() == [offered], done.stderr


def test_without_gensim_the_demo_runs_and_training_names_what_it_needs(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "gensim", None)
    assert "Python manual paragraphs" in run("demo", "-o", "pictures").out
    Path("texts.txt").write_text("a cat\na dog\n")
    assert "needs gensim" in run("find", "texts.txt", "cat", "--train-embeddings", status=2).err
