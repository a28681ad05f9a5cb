import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import spacy
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsClassifier

from otapps import Corpus, DocumentIndex, EmptyDocumentWarning, WordMover, WordMoverClassifier
from otapps.text.index import _collection


def ranking(hits):
    return [(hit.id, hit.distance) for hit in hits]


def brute_force(row, k=None):
    return [(i, row[i]) for i in np.argsort(row, kind="stable")[:k]]


@pytest.mark.parametrize("mover", [WordMover(), WordMover.classic(), WordMover(weighting="idf")])
def test_search_is_brute_force(cpu_path, articles, mover):
    docs, queries = articles[:120], [articles[3], articles[250], "fire", "peace talks stall"]
    index, matrix = DocumentIndex(docs, mover), mover.pairwise(queries, docs)
    for query, row, hits in zip(queries, matrix, index.search_batch(queries), strict=True):
        expected = brute_force(row, 10)
        assert ranking(hits) == ranking(index.search(query, n_jobs=3)) == expected
        assert ranking(index.search_radius(query, expected[4][1])) == expected[:5]
        assert hits[0].text == docs[hits[0].id]


def test_search_is_brute_force_on_bbc_news(data_table):
    docs = data_table("bbcnews.tsv.gz")["text"]
    index, queries = DocumentIndex(docs), [docs[1900], "interest rates rise"]
    for hits, row in zip(index.search_batch(queries), index.distances(queries), strict=True):
        assert ranking(hits) == brute_force(row, 10)


def test_explain_matches_the_hit_however_the_document_was_given():
    doc = spacy.blank("en")("I can't go")
    index = DocumentIndex([doc, ["New York"], "the plain text"])
    for hit in index.search("I cannot go to Boston"):
        explanation = index.explain("I cannot go to Boston", hit.id)
        assert (explanation.distance, explanation.dropped_b) == (pytest.approx(hit.distance), {})


def test_a_corpus_brings_its_ids():
    assert DocumentIndex(Corpus(["cat", "dog"], ["A", "B"])).ids == ["A", "B"]


def test_near_duplicates(articles):
    docs = [*articles[:40], articles[7].upper(), articles[9] + " Officials declined to comment."]
    index = DocumentIndex(docs, ids=[f"d{k}" for k in range(42)])
    found = [(pair.id_a, pair.id_b, pair.distance) for pair in index.near_duplicates()]
    assert found == [("d7", "d40", 0), ("d9", "d41", WordMover().distance(docs[9], docs[41]))]


@pytest.mark.parametrize("merge_after", [0, 1 << 30])
def test_any_history_of_changes_equals_a_fresh_index(articles, rng, monkeypatch, merge_after):
    monkeypatch.setattr(_collection, "_MIN_BYTES_TO_MERGE", merge_after)
    index, held = DocumentIndex(), {}
    for step in range(60):
        if held and rng.random() < 0.4:
            gone = rng.choice(list(held), min(len(held), rng.integers(1, 6)), replace=False)
            index.remove(gone)
            held = {key: text for key, text in held.items() if key not in gone}
        else:
            docs = [articles[k][:150] for k in rng.integers(300, size=rng.integers(4))]
            held |= dict(zip(index.add(docs), docs, strict=True))
        if step % 11 == 0:
            index.save("index")
            index = DocumentIndex.load("index")
        assert {key: index.text(key) for key in index.ids} == held
        if step % 3 == 0:
            fresh = DocumentIndex(held.values(), ids=held)
            assert index.search("police arrest", 5) == fresh.search("police arrest", 5)


def test_ids():
    index = DocumentIndex(["cat", "dog", "yak"])
    index.remove(2)
    assert index.add(["emu"]) == [3]
    index.remove([0])
    assert index.add(["cow", "ant"], ids=np.array([0, 10])) == [0, 10]
    assert index.add(["bee"]) == [11]
    assert (index.ids, len(index), 2 in index) == ([1, 3, 0, 10, 11], 5, False)
    assert index.search("cow", 1)[0].id == 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda index: index.add(["x", "y"], ["c", "a"]), "'a' is used twice"),
        (lambda index: index.add(["x", "y"], ["c", "c"]), "'c' is used twice"),
        (lambda index: index.add(["x", "y"], ["c"]), "1 ids for 2 documents"),
        (lambda index: index.add(["x"], [1.5]), "must be str or int"),
        (lambda index: index.add(["x", 3]), r"docs\[1\]"),
        (lambda index: index.add("x"), "not a collection"),
        (lambda index: index.remove(["a", "z"]), "nothing was removed"),
        (lambda index: index.search("x", -1), "k=-1"),
        (lambda index: index.search("x", 1.5), "k=1.5"),
        (lambda index: index.search_radius("x", -1), "radius=-1"),
    ],
)
def test_a_mistake_is_named_and_changes_nothing(change, message):
    index = DocumentIndex(["cat", "dog"], ids=["a", "b"])
    with pytest.raises((ValueError, TypeError, KeyError), match=message):
        change(index)
    assert [hit.id for hit in index.search("dog")] == ["b", "a"]


def test_empty_documents_and_queries():
    with pytest.warns(EmptyDocumentWarning, match="document 1, document 2"):
        index = DocumentIndex(["cat", "", "...", "dog"])
    assert [hit.id for hit in index.search("dog")] == [3, 0]
    assert index.near_duplicates() == []
    with pytest.warns(EmptyDocumentWarning, match=r"queries\[0\]"):
        assert list(map(len, index.search_batch(["?", "cat"]))) == [0, 2]
    assert DocumentIndex(mover=WordMover(weighting="idf")).search("cat") == []


def test_refitting_a_mover_does_not_reach_into_an_index(articles):
    mover = WordMover(weighting="idf").fit(articles[:9])
    index = DocumentIndex(articles[:9], mover)
    expected = index.search("the fire")
    for other in (mover, index.mover):
        other.fit(["fire"] * 50)
    assert index.search("the fire") == expected


def test_searches_on_several_threads_and_after_a_pickle(articles):
    index, queries = DocumentIndex(articles[:50]), [text[:200] for text in articles[50:70]]
    index.remove([1, 2])
    expected = pickle.loads(pickle.dumps(index)).search_batch(queries)
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(index.search, queries)) == expected


@pytest.mark.parametrize("weights", ["uniform", "distance"])
def test_classifier_is_scikit_learns_on_the_same_distances(articles, rng, weights):
    docs, labels = [text[:200] for text in articles[:70]], rng.choice(list("abc"), 50)
    train, test, mover = docs[:50], docs[45:], WordMover()
    model = WordMoverClassifier(weights=weights).fit(train, labels)
    peer = KNeighborsClassifier(metric="precomputed", weights=weights)
    peer.fit(mover.pairwise(train), labels)
    distances = mover.pairwise(test, train)
    np.testing.assert_allclose(model.predict_proba(test), peer.predict_proba(distances))
    np.testing.assert_array_equal(model.predict(test), peer.predict(distances))


def test_classifier_in_model_selection():
    docs = ["cat", "kitten", "cats", "kittens", "feline", "tax", "taxes", "taxation", "taxed"]
    labels = [0] * 5 + [1] * 4
    search = GridSearchCV(
        WordMoverClassifier(mover=WordMover.classic()), {"n_neighbors": [1, 9]}, cv=2
    )
    model = search.fit(docs, labels).best_estimator_
    assert model.predict(["taxpayer", "kitty"]).tolist() == [1, 0]
    with pytest.warns(EmptyDocumentWarning):
        assert model.predict_proba([""])[0] == pytest.approx([5 / 9, 4 / 9])
    with pytest.raises(NotFittedError):
        clone(model).predict(["cat"])
    with pytest.raises(ValueError, match="9 documents and 2 labels"):
        model.fit(docs, [0, 1])
