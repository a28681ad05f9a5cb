import errno
import os
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from otapps import DocumentIndex, WordMover
from otapps.io import _archive
from otapps.text.embeddings import _storage

FIXTURES = Path(__file__).parents[2] / "fixtures"
TOY = {"cat": [1, 0], "dog": [0, 1], "yak": [-1, 0]}


@pytest.mark.parametrize("mmap", [True, False])
def test_round_trip_keeps_texts_ids_and_settings(articles, mmap):
    docs, ids = [*articles[:20], "naïve \ud800 語\n"], [*range(20), "é/1"]
    mover = WordMover(weighting="idf", metric="euclidean", stop_words=["fire"], lowercase=False)
    index = DocumentIndex(docs, mover, ids)
    index.save("index")
    loaded = DocumentIndex.load(Path("index"), mmap=mmap)
    assert loaded.search("Sydney fire crews", 30) == index.search("Sydney fire crews", 30)
    assert loaded.ids == ids
    loaded.save("index")  # over the file that it is mapped from
    assert loaded.text("é/1") == DocumentIndex.load("index").text("é/1") == docs[-1]


def test_a_removed_document_leaves_no_trace_in_the_file():
    index = DocumentIndex(["public notice", "confidential memo"])
    index.remove(1)
    index.save("index")
    assert b"confidential" not in Path("index").read_bytes()


def test_version_1_with_the_default_vectors_opens():
    index = DocumentIndex.load(FIXTURES / "index-v1-default.otapps")
    docs = {"pet": "The cat sleeps", 7: "Taxes rose in 1990"}
    assert {key: index.text(key) for key in index.ids} == docs
    assert index.distances(["a kitten naps"])[0] == pytest.approx([0.624111, 0.987428], abs=1e-5)
    assert index.search(docs[7], 1)[0].distance == 0
    assert index.add(["more"]) == [8]


def test_version_1_with_stored_vectors_opens():
    index = DocumentIndex.load(FIXTURES / "index-v1-table.otapps")
    rare = 1 + np.log(3 / 2)  # the IDF of "dog", where that of "cat" is 1
    expected = [2, (2 + rare * np.sqrt(2)) / (1 + rare)]
    assert index.distances(["the yak"])[0] == pytest.approx(expected)


def test_other_embeddings_are_refused(monkeypatch):
    Path("a.vec").write_text("cat 1 0\ndog 0 1\n")
    DocumentIndex(["cat"], WordMover("a.vec")).save("index")
    with pytest.raises(ValueError, match="embeddings at hand differ"):
        DocumentIndex.load("index", embeddings=TOY)
    Path("a.vec").rename("b.vec")
    with pytest.raises(ValueError, match=r"a\.vec, which are gone"):
        DocumentIndex.load("index")
    assert DocumentIndex.load("index", embeddings="b.vec").search("dog")[0].distance == 1
    Path("a.vec").write_text("cat 1 0\ndog 1 1\n")
    with pytest.raises(ValueError, match="embeddings at hand differ"):
        DocumentIndex.load("index")

    monkeypatch.setattr(_storage, "_STORED_TABLE_LIMIT", 0)
    DocumentIndex(["cat"], WordMover(TOY)).save("index")
    with pytest.raises(ValueError, match="Pass the same ones"):
        DocumentIndex.load("index")
    assert DocumentIndex.load("index", embeddings=TOY).search("yak")[0].distance == 2


def test_every_flipped_byte_and_every_cut_is_noticed():
    DocumentIndex(["cat dog", "yak"], WordMover(TOY)).save("index")
    whole = Path("index").read_bytes()
    for k in range(len(whole)):
        for damaged in (whole[:k], whole[:k] + bytes([whole[k] ^ 4]) + whole[k + 1 :]):
            Path("broken").write_bytes(damaged)
            with pytest.raises(ValueError, match=r"damaged|not a saved"):
                DocumentIndex.load("broken")


def test_a_newer_version_or_another_kind_is_named():
    _archive.write_archive("file", "document index", 99, {}, {})
    with pytest.raises(ValueError, match="version 99"):
        DocumentIndex.load("file")
    _archive.write_archive("file", "topic model", 1, {}, {})
    with pytest.raises(ValueError, match="topic model"):
        DocumentIndex.load("file")


def test_a_full_disk_leaves_the_previous_file(monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    DocumentIndex(["cat"], WordMover(TOY)).save("index")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space left on device: 'index'"):
        DocumentIndex(["dog"], WordMover(TOY)).save("index")
    assert os.listdir() == ["index"]
    assert DocumentIndex.load("index").text(0) == "cat"


def test_windows_reads_an_index_whole_so_that_it_can_be_saved_over(monkeypatch):
    DocumentIndex(["a cat"]).save("index")
    monkeypatch.setattr("otapps.io._archive.sys", SimpleNamespace(platform="win32"))
    monkeypatch.delattr("otapps.io._archive.mmap")
    (index := DocumentIndex.load("index")).add(["a dog"])
    index.save("index")
    assert len(DocumentIndex.load("index")) == 2
