import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from otapps import DocumentIndex, EmptyDocumentWarning


def test_equal_rows_are_one_group():
    docs = ["No comment"] * 1500 + ["Tax rose", "no comment."]
    assert DocumentIndex(docs).duplicate_groups() == [[*range(1500), 1501]]


@pytest.mark.parametrize(
    ("a", "b"),
    [
        ("The refund was approved by the bank", "The refund was not approved by the bank"),
        ("We can refund it", "We can't refund it"),
        ("They were able to pay", "They were unable to pay"),
        ("Invoice 10482 is overdue", "Invoice 10428 is overdue"),
        ("It took two days", "It took three days"),
        ("The balance is -500", "The balance is 500"),
        ("It flew to LAX", "It flew to JFK"),
        ("Das ist gut", "Das ist nicht gut"),
    ],
)
def test_a_number_a_code_or_a_negation_parts_texts(articles, a, b):
    index = DocumentIndex([f"{articles[0]} {end}" for end in (a, b, a + "!")], ids=["x", "y", "z"])
    assert index.duplicate_groups() == [["x", "z"]]
    assert index.duplicate_groups(strict=False) == [["x", "y", "z"]]
    assert DocumentIndex([a, b]).duplicate_groups(1) == []


def test_groups_are_the_components_of_the_exact_pairs(articles, rng):
    edited = [[w for w in text.split() if rng.random() > 0.04] for text in articles[:40] * 2]
    index = DocumentIndex(articles[:100] + list(map(" ".join, edited)))
    pairs = np.array([(pair.id_a, pair.id_b) for pair in index.near_duplicates()]).T
    labels = connected_components(coo_array((np.ones(pairs.shape[1]), tuple(pairs)), (180, 180)))[1]
    expected = [np.flatnonzero(labels == k).tolist() for k in range(180) if sum(labels == k) > 1]
    assert len(expected) >= 40
    for n_jobs in (1, 2):
        assert index.duplicate_groups(strict=False, n_jobs=n_jobs) == expected


def test_empty_texts_are_no_duplicates_and_removed_ones_are_gone():
    with pytest.warns(EmptyDocumentWarning):
        index = DocumentIndex(["", "", "a cat", "A cat", "a cat"])
    index.remove(2)
    assert index.duplicate_groups() == [[3, 4]]
    assert DocumentIndex().duplicate_groups() == []
    with pytest.raises(ValueError, match="radius"):
        index.duplicate_groups(-1)
