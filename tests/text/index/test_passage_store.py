"""An index whose mover has a transformer."""

import os
import pickle
from pathlib import Path

import numpy as np
import pytest

import otapps
from otapps import DocumentIndex, StructuredWordMover, WordMover
from otapps.integrations.dask import ShardedIndex
from otapps.text.index import _checkpoints, _stores

DOCS = [
    "The parcel never came",
    "I was charged twice for order 48213",
    "The app crashes when I log in",
    "the parcel never came!",
    "Your courier was rude to my neighbour",
]


@pytest.fixture(scope="module")
def leads(articles):
    return [" ".join(text.split()[:16]) for text in articles[:120]]


@pytest.mark.parametrize("kind", [WordMover, StructuredWordMover])
@pytest.mark.parametrize("options", [{}, {"weighting": "idf"}])
def test_searches_give_the_movers_distances(minilm, leads, kind, options, monkeypatch):
    monkeypatch.setattr(_stores, "_ENCODE_BATCH", 16)
    index, queries = DocumentIndex(leads[:70], kind(minilm, **options)), leads[70:74]
    matrix = kind(minilm, **options).pairwise(queries, leads[:70])
    assert index.distances(queries) == pytest.approx(matrix, abs=1e-6)
    for row, hits in zip(matrix, index.search_batch(queries, 3), strict=True):
        assert [hit.distance for hit in hits] == pytest.approx(np.sort(row)[:3], abs=1e-6)
    assert len(index.search_radius(queries[0], np.sort(matrix[0])[4] + 1e-5)) == 5
    assert index.explain(queries[0], 5).distance == pytest.approx(matrix[0, 5], abs=1e-6)


def test_find_by_meaning_by_code_and_deep_in_a_text(minilm, articles):
    long = " ".join(articles[:2]) + " Whisk three eggs with sugar. " * 40
    index = DocumentIndex([*DOCS, long], WordMover(minilm))
    assert [index.find(q)[0].id for q in ("billing mistake", "48213", "software bug")] == [1, 1, 2]
    assert index.find("48213")[0].score > 1 > index.find("billing mistake")[0].score > 0
    hit = index.find("baking a cake")[0]
    assert "eggs" in hit.passage
    assert index.find("") == index.find("parcel", k=0) == []
    assert len(index.find("parcel", k=None)) == 6


def test_changes_files_and_pickles_keep_the_answers(minilm):
    with pytest.warns(otapps.EmptyDocumentWarning):
        index = DocumentIndex(["gone", "", *DOCS[:2]], WordMover(minilm), [9, 8, 0, 1])
    index.add(DOCS[2:], [2, 3, 4])
    index.remove(9)
    index.save("index")
    expected = DocumentIndex(DOCS, WordMover(minilm)).search("lost mail")
    for twin in (index, DocumentIndex.load("index"), pickle.loads(pickle.dumps(index))):
        assert twin.search("lost mail") == expected
        assert twin.find("lost mail") == index.find("lost mail")
        assert twin.duplicate_groups() == [[0, 3]]
        assert [(pair.id_a, pair.id_b) for pair in twin.near_duplicates()] == [(0, 3)]
    empty = DocumentIndex([], WordMover(minilm))
    assert empty.find("a") == empty.search("a") == empty.near_duplicates() == []


def test_a_saved_file_of_version_3_opens(minilm):
    index = DocumentIndex.load(Path(__file__).parents[2] / "fixtures" / "minilm-v3.otapps")
    assert (index.find("lost mail")[0].id, index.search("billed two times")[0].id) == (0, 1)


def test_a_passage_takes_under_4_kb(minilm, articles):
    texts = [" ".join(text.split()[:150]) for text in articles[:20]]
    DocumentIndex(texts, WordMover(minilm)).save("index")
    arrays = otapps.io._archive.read_archive("index", "document index", 3, False)[1]
    own = sum(a.nbytes for name, a in arrays.items() if not name.startswith(("find_", "text")))
    assert own < 4000 * len(texts)


def test_the_classifier_and_shards(minilm, client):
    mover = WordMover(minilm)
    model = otapps.WordMoverClassifier(1, mover=mover).fit(DOCS, list("abcaa"))
    assert model.predict(["double payment", "the program freezes"]).tolist() == ["b", "c"]
    with ShardedIndex(DOCS, client, mover, n_shards=2) as shards:
        assert shards.search("lost mail") == model.index_.search("lost mail")
        found, expected = (
            [(h.id, h.score) for h in i.find("lost mail")] for i in (shards, model.index_)
        )
        assert np.array(found) == pytest.approx(np.array(expected), abs=1e-6)


def test_an_interrupted_index_resumes(minilm, leads, run, monkeypatch):
    Path("docs.txt").write_text("\n".join(leads[:40]))
    command, add, calls = (
        ("index", "docs.txt", "--embeddings", "minilm", "-o"),
        DocumentIndex.add,
        [],
    )
    run(*command, "whole")

    def add_or_stop(self, docs, *args, **kwargs):
        calls.extend(docs[:1])
        if docs and len(calls) == 3:
            raise KeyboardInterrupt
        return add(self, docs, *args, **kwargs)

    for name, value in (
        ("_BATCH_CHARACTERS", 900),
        ("_MIN_WAIT_SECONDS", 0),
        ("_WAIT_OVER_SAVE_TIME", 0),
    ):
        monkeypatch.setattr(_checkpoints, name, value)
    monkeypatch.setattr(DocumentIndex, "add", add_or_stop)
    run(*command, "out", status=130)
    draft = Path("out.partial").read_bytes()
    assert "resuming after" in run(*command, "out").err
    assert calls.count(leads[0]) == 1
    assert Path("out").read_bytes() == Path("whole").read_bytes()
    assert not os.path.exists("out.partial")

    Path("out.partial").write_bytes(draft)
    Path("docs.txt").write_text("\n".join(["Another start", *leads[1:40]]))
    assert "resuming" not in run(*command, "out").err
    assert DocumentIndex.load("out").text(0) == "Another start"
