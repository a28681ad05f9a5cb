"""The syntax-aware mover, alone and inside an index."""

import pickle
from pathlib import Path

import numpy as np
import ot
import pytest
import spacy
from scipy.spatial.distance import cdist
from scipy.stats import spearmanr
from spacy.tokens import Doc

from otapps import (
    DocumentIndex,
    EmptyDocumentWarning,
    StructuredWordMover,
    WordMover,
    WordMoverClassifier,
    load_embeddings,
)
from otapps_core import GroupCost, SquareRoot, structured

TEXTS = [
    "dog bites man",
    "man bites dog",
    "The old dog bit a young man in the park",
    "Shares fell as the bank raised rates",
    "rates",
    "a man, a dog, a man",
]


@pytest.fixture(scope="module")
def mover():
    return StructuredWordMover()


def unit(words):
    vectors = np.array([load_embeddings()[word] for word in words], float)
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def parsed(words, heads):
    deps = ["ROOT" if head == k else "dep" for k, head in enumerate(heads)]
    return Doc(spacy.blank("en").vocab, words, heads=heads, deps=deps, pos=["X"] * len(words))


def rows_as_groups(sets, columns):
    return [[i * columns + j for i in rows for j in range(columns)] for rows in sets]


@pytest.mark.parametrize(
    ("ngram", "sets"), [(2, [[0, 1], [1, 2], [2, 3]]), (3, [[0, 1, 2], [1, 2, 3]]), (9, [range(4)])]
)
def test_classic_is_the_problem_that_the_manual_states(ngram, sets):
    a, b = ["the", "cat", "saw", "the", "dog"], ["a", "puppy", "barked"]
    cost = GroupCost(cdist(unit(a), unit(b)), rows_as_groups(sets, 3), SquareRoot(0.1))
    distance = StructuredWordMover.classic(ngram=ngram, tol=1e-5).distance(b, a)
    assert distance == pytest.approx(structured(None, None, cost, tol=1e-5).value, rel=1e-4)


def test_without_a_discount_it_is_exact_transport_on_words_and_their_predecessors():
    a, b = ["the", "cat", "saw", "the", "cat"], ["a", "cat", "saw", "dogs"]
    words = cdist(unit(a), unit(b), "cosine").clip(0) ** 3
    before = np.pad(words[:-1, :-1], ((1, 0), (1, 0)), constant_values=1)
    before[0, 0] = 0
    before += np.abs(np.arange(0.5, 5)[:, None] / 5 - np.arange(0.5, 4) / 4) / 5
    mover = StructuredWordMover(fraction=1, weighting="count")
    assert mover.distance(a, b) == pytest.approx(
        ot.emd2([], [], 0.85 * words + 0.15 * before), 1e-5
    )


def test_a_parse_supplies_the_groups():
    words = ["big", "dogs", ",", "chase", "very", "small", "cats"]
    doc, other = parsed(words, [1, 3, 3, 3, 5, 6, 3]), ["a", "fox", "runs", "home"]
    matrix = cdist(unit([word for word in words if word != ","]), unit(other))
    cost = GroupCost(matrix, rows_as_groups([[0, 1], [3, 4], [3, 4, 5]], 4), SquareRoot(0.1))
    mover = StructuredWordMover.classic(tol=1e-5)
    expected = structured(None, None, cost, tol=1e-5).value
    assert mover.distance(doc, other) == pytest.approx(expected, rel=1e-4)
    assert mover.distance(other, doc[:]) == mover.distance(doc, other)
    assert mover.distance(doc.text, other) != pytest.approx(expected, rel=1e-3)
    DocumentIndex([doc], mover).save("index")
    assert DocumentIndex.load("index").search(other)[0].distance == mover.distance(doc, other)


def test_order_counts_and_every_method_agrees(mover):
    matrix = mover.pairwise(TEXTS)
    assert matrix[0, 1] > 0.03
    assert np.array_equal(matrix, mover.pairwise(TEXTS, TEXTS, n_jobs=1))
    assert np.array_equal(matrix, matrix.T)
    assert not matrix.diagonal().any()
    assert np.array_equal(mover.paired(TEXTS, TEXTS[::-1]), matrix[::-1].diagonal())
    for i, j in [(0, 1), (0, 2), (2, 5), (4, 3), (4, 4)]:
        explanation = mover.explain(TEXTS[i], TEXTS[j])
        share = explanation.context_share
        assert explanation.distance == mover.distance(TEXTS[i], TEXTS[j]) == matrix[i, j]
        total = (1 - share) * explanation.work + share * explanation.context_cost
        assert total == pytest.approx(matrix[i, j])
        for word, weight in explanation.weights_a.items():
            moved = sum(flow.mass for flow in explanation.flows if flow.source == word)
            assert moved == pytest.approx(weight)


def test_empty_texts_and_dropped_words(mover):
    with pytest.warns(EmptyDocumentWarning):
        assert mover.paired(["", "a", "b"], ["a", "a", "!"]).tolist() == [np.inf, 0, np.inf]
    with pytest.warns(EmptyDocumentWarning):
        assert mover.explain("", "a").flows == ()
    assert mover.pairwise([]).shape == (0, 0)
    assert mover.pairwise(["a"], []).shape == (1, 0)
    toy = StructuredWordMover({"cat": [1, 0], "dog": [0, 1], "nil": [0, 0]}, stop_words=["dog"])
    assert toy.distance("nil cat dog yak", "cat") == 0


def test_long_texts(mover, articles):
    a, b = " ".join(articles[:8]), " ".join(articles[8:12])
    assert mover.distance(a, a) == 0
    assert mover.distance(a, " ".join(a.split()[::-1])) > 0.01
    plain = WordMover.classic().distance(a, b)
    assert StructuredWordMover.classic(fraction=1).distance(a, b) == pytest.approx(plain, rel=1e-6)
    explanation = mover.explain(articles[0], articles[3])
    assert explanation.distance == mover.distance(articles[3], articles[0])
    assert sum(flow.mass for flow in explanation.flows) == pytest.approx(1)


def test_the_discount_does_not_depend_on_length(articles):
    a, b = (" ".join(part).lower().split() for part in (articles[:3], articles[3:6]))
    ours, plain = StructuredWordMover.classic(), WordMover.classic()
    shares = [ours.distance(a[:30], b[:n]) / plain.distance(a[:30], b[:n]) for n in (30, 90, 400)]
    assert max(shares) < 1.1 * min(shares)
    assert ours.distance(a[:30], a[:150]) < ours.distance(a[:30], b[:60])


def test_the_same_bigrams_in_another_order_are_apart(mover):
    assert mover.distance("the old man bit the young man", "the young man bit the old man") > 1e-3


def test_an_index_reranks_and_survives_changes_and_saving(mover):
    index = DocumentIndex(TEXTS[:3], mover)
    index.add(TEXTS[3:])
    index.remove(2)
    index.save("index")
    expected = sorted((mover.distance(TEXTS[1], TEXTS[k]), k) for k in index.ids)
    for opened in (index, DocumentIndex.load("index"), pickle.loads(pickle.dumps(index))):
        assert [(hit.distance, hit.id) for hit in opened.search(TEXTS[1], 3)] == expected[:3]
        assert [hit.id for hit in opened.search_radius(TEXTS[1], 0.1)] == [1, 0]
        assert opened.explain(TEXTS[1], 0).distance == expected[1][0]
        assert opened.near_duplicates(0.01) == []
        assert [(p.id_a, p.id_b) for p in opened.near_duplicates(0.1)] == [(0, 1)]
        assert opened.search("dog", 0) == []
    assert DocumentIndex([], mover).search("dog") == []
    model = WordMoverClassifier(1, mover=mover).fit(TEXTS[:2], ["usual", "news"])
    assert model.predict(["a man bites a dog"]).tolist() == ["news"]


def test_the_saved_sample_of_version_2_opens():
    index = DocumentIndex.load(
        Path(__file__).parents[2] / "fixtures" / "index-v2-structured.otapps"
    )
    assert index.mover.ngram == 3
    hits = index.search("yak cat dog")
    assert [hit.id for hit in hits] == ["second", "first"]
    assert hits[0].distance == 0 < hits[1].distance


def test_the_spacy_component():
    nlp = spacy.blank("en")
    nlp.add_pipe("otapps_wmd", config={"structured": True})
    similarity = nlp(TEXTS[0]).similarity(nlp(TEXTS[1]))
    assert similarity == 1 / (1 + StructuredWordMover().distance(*TEXTS[:2]))


@pytest.mark.parametrize(
    "options", [{"ngram": 0}, {"fraction": 0}, {"order": 2}, {"power": -1}, {"shortlist": 0.5}]
)
def test_bad_settings_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        StructuredWordMover(**options)


def test_each_part_of_the_structure_helps_on_held_out_sick(data_table, mover):
    sick = data_table("sick/test.tsv")
    a, b, scores = (sick[name][::3] for name in ("sentence_a", "sentence_b", "score"))

    def quality(m):
        return -spearmanr(m.paired(a, b), np.array(scores, float)).statistic

    # A fraction of 1 takes the groups' discount away, and changes nothing else.
    grouped, ungrouped = StructuredWordMover.classic(), StructuredWordMover.classic(fraction=1)
    assert quality(grouped) > quality(ungrouped) + 0.01
    # The default gains by its cubed costs. Beside those, groups add nothing here.
    assert quality(mover) > quality(StructuredWordMover(power=1)) + 0.01
