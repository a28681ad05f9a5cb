"""Distances on disk, and the regularised route for long texts."""

import os

import numpy as np
import pytest

from otapps import DocumentIndex, EmptyDocumentWarning, StructuredWordMover, WordMover
from otapps.text.index import _all_pairs
from otapps_core import ApproximationWarning


@pytest.fixture
def index(token_lists, monkeypatch):
    monkeypatch.setattr(_all_pairs, "_BLOCK_WIDTH", 32)
    with pytest.warns(EmptyDocumentWarning):
        return DocumentIndex([[], *token_lists, *(tokens[:7] for tokens in token_lists)])


def stop_at(limit):
    def progress(done, total):
        if done == limit:
            raise KeyboardInterrupt

    return progress


def test_an_interrupted_matrix_resumes_and_is_the_one_in_memory(index):
    with pytest.raises(KeyboardInterrupt):
        index.save_distances("all.npy", progress=stop_at(20))
    assert not os.path.exists("all.npy")
    seen = []
    index.save_distances("all.npy", progress=lambda done, total: seen.append((done, total)))
    assert (seen[0][0], seen[-1][0]) == (21, seen[-1][1])
    assert np.array_equal(np.load("all.npy"), index.distances())
    assert os.listdir() == ["all.npy"]


def test_other_documents_or_a_lost_file_start_afresh(index):
    for spoil in (
        lambda: (index.remove(3), index.add(["new"])),
        lambda: os.remove("all.npy.partial"),
    ):
        with pytest.raises(KeyboardInterrupt):
            index.save_distances("all.npy", progress=stop_at(20))
        spoil()
        index.save_distances("all.npy")
        assert np.array_equal(np.load("all.npy"), index.distances())


def test_two_runs_cannot_share_a_file(index):
    with pytest.raises(ValueError, match="Another run"):
        index.save_distances("all.npy", progress=lambda *_: index.save_distances("all.npy"))


@pytest.mark.parametrize("docs", [[], ["one"], ["dog bites man", "man bites dog", "a cat"]])
def test_small_and_structured_indexes(docs):
    index = DocumentIndex(docs, StructuredWordMover())
    index.save_distances("all.npy")
    assert np.array_equal(np.load("all.npy"), index.distances())


@pytest.mark.parametrize("build", [WordMover, WordMover.classic])
def test_long_texts_are_regularised_with_a_warning(build, articles):
    books = [" ".join(articles[k : k + 10]) for k in (0, 10)]
    docs, mover = [*books, "a short one", books[0]], build(exact_limit=1e5)
    expected = build().pairwise(docs)
    with pytest.warns(ApproximationWarning, match="regularised"):
        matrix, swapped = mover.pairwise(docs), mover.distance(books[1], books[0])
    assert np.array_equal(matrix[2], expected[2])
    assert matrix[0, 3] == 0
    assert swapped == matrix[0, 1] != expected[0, 1]
    np.testing.assert_allclose(matrix, expected, rtol=0.02)
    DocumentIndex(docs, mover).save("index")
    with pytest.warns(ApproximationWarning):
        assert np.array_equal(DocumentIndex.load("index").distances(), matrix)
