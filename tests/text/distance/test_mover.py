import copy
import math
import pickle
import unicodedata
from collections import Counter

import numpy as np
import ot
import pandas as pd
import pytest
import spacy
from scipy.spatial.distance import cdist, cosine
from scipy.stats import spearmanr
from sklearn.feature_extraction.text import TfidfVectorizer

from otapps import EmptyDocumentWarning, WordMover

TOY = {"cat": [1, 0], "dog": [0, 2], "Paris": [-1, 0], "nil": [0, 0], "bad": [math.nan, 1]}


def words(text, **options):
    return list(WordMover(**options).explain(text, "word").weights_a)


def test_classic_gives_gensims_numbers(cpu_path, keyed_vectors, token_lists):
    docs = token_lists[:8]
    expected = [[keyed_vectors.wmdistance(a, b) for b in docs] for a in docs]
    found = WordMover.classic(keyed_vectors).pairwise(docs)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-6)


@pytest.mark.parametrize("metric", ["cosine", "euclidean"])
@pytest.mark.parametrize("weighting", ["count", "norm", "idf"])
def test_weights_and_costs_agree_with_pot(keyed_vectors, token_lists, weighting, metric):
    tfidf = TfidfVectorizer(analyzer=list).fit(token_lists)
    factor = {
        "count": lambda word: 1,
        "norm": lambda word: float(np.linalg.norm(keyed_vectors[word])),
        "idf": lambda word: tfidf.idf_[tfidf.vocabulary_[word]],
    }[weighting]
    masses, points = [], []
    for doc in token_lists[:2]:
        counts = Counter(word for word in doc if word in keyed_vectors)
        mass = np.array([count * factor(word) for word, count in counts.items()])
        masses.append(mass / mass.sum())
        points.append([keyed_vectors.get_vector(word, norm=True) for word in counts])
    mover = WordMover(keyed_vectors, weighting=weighting, metric=metric).fit(token_lists)
    expected = ot.emd2(*masses, cdist(*points, metric))
    assert mover.distance(*token_lists[:2]) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("length", [3, 25, 60])
def test_the_default_follows_its_documented_formula(keyed_vectors, token_lists, length):
    masses, points, sizes = [], [], []
    for doc in (token_lists[0][:length], token_lists[1]):
        counts = Counter(word for word in doc if word in keyed_vectors)
        vectors = keyed_vectors[list(counts)].astype(float)
        norms, t = np.linalg.norm(vectors, axis=1), np.clip((len(counts) - 10) / 90, 0, 1)
        mass = np.array(list(counts.values())) ** 0.6 * norms ** (0.75 + t / 2)
        masses.append(mass / mass.sum())
        points.append(vectors / norms[:, None])
        sizes.append(len(counts))
    moved, share = ot.emd2(*masses, cdist(*points, "cosine")), min(0.5, 4 / (4 + min(sizes)))
    context = cosine(masses[0] @ points[0], masses[1] @ points[1])
    pair = token_lists[0][:length], token_lists[1]
    assert WordMover(keyed_vectors, context=False).distance(*pair) == pytest.approx(moved)
    assert WordMover(keyed_vectors).distance(*pair) == pytest.approx(
        (1 - share) * moved + share * context
    )


def test_idf_takes_the_corpus_at_hand_or_asks_for_one(articles):
    mover, docs = WordMover(weighting="idf"), articles[:5]
    fitted = WordMover(weighting="idf").fit(docs)
    np.testing.assert_array_equal(mover.pairwise(docs), fitted.pairwise(docs))
    np.testing.assert_array_equal(mover.pairwise(["fire"], docs), fitted.pairwise(["fire"], docs))
    with pytest.raises(ValueError, match=r"mover\.fit"):
        mover.distance("a", "b")


def test_the_methods_agree_whatever_the_threads(articles):
    mover, docs = WordMover(), articles[:6]
    matrix = mover.pairwise(docs, docs, n_jobs=1)
    np.testing.assert_array_equal(mover.pairwise(iter(docs), np.array(docs), n_jobs=3), matrix)
    np.testing.assert_array_equal(mover.paired(docs, docs[::-1]), np.fliplr(matrix).diagonal())
    np.testing.assert_allclose(mover.pairwise(pd.Series(docs)), matrix, rtol=1e-12)
    assert mover.distance(docs[1], docs[4]) == matrix[1, 4]
    assert not matrix.diagonal().any()
    assert mover.pairwise([]).shape == (0, 0)
    assert mover.paired([], []).shape == (0,)


@pytest.mark.parametrize("build", [WordMover, WordMover.classic])
def test_the_same_words_in_any_order_are_at_zero(articles, build):
    text = articles[0]
    assert build().distance(text, " ".join(reversed(text.split())) + " " + text) == 0


def test_explanation_adds_up(articles):
    mover = WordMover()
    explanation = mover.explain(articles[0], articles[8])
    assert explanation.distance == pytest.approx(mover.distance(articles[0], articles[8]), rel=1e-7)
    share, work = explanation.context_share, sum(f.mass * f.cost for f in explanation.flows)
    assert (1 - share) * work + share * explanation.context_cost == pytest.approx(
        explanation.distance
    )
    for end, weights in (("source", explanation.weights_a), ("target", explanation.weights_b)):
        moved = Counter()
        for flow in explanation.flows:
            moved[getattr(flow, end)] += flow.mass
        assert moved == pytest.approx(weights)


def test_explanation_names_what_was_dropped_and_why():
    explanation = WordMover(TOY, stop_words=["THE"]).explain("The cat nil bad yak", "dog")
    assert [(f.source, f.target, f.mass, f.cost) for f in explanation.flows] == [
        ("cat", "dog", 1, 1)
    ]
    unusable = dict.fromkeys(("nil", "bad"), "zero or non-finite vector")
    assert explanation.dropped_a == {"The": "stop word", "yak": "no vector", **unusable}
    assert "cat -> dog" in str(explanation)


@pytest.mark.parametrize("empty", ["", " ?! ", [], "the of", "yak", "nil bad", [""]])
def test_a_document_with_no_usable_word_is_infinitely_far(empty):
    mover = WordMover(TOY, stop_words=["the", "of"])
    with pytest.warns(EmptyDocumentWarning, match=r"docs\[1\]") as caught:
        matrix = mover.pairwise(["cat", empty, "dog"])
    assert [warning.filename for warning in caught] == [__file__]
    assert matrix.tolist() == [[0, math.inf, 1], [math.inf] * 3, [1, math.inf, 0]]
    with pytest.warns(EmptyDocumentWarning):
        results = mover.distance(empty, empty), mover.explain("cat", empty).distance
    assert results == (math.inf, math.inf)


def test_missing_values_keep_their_rows():
    with pytest.warns(EmptyDocumentWarning, match=r"docs_b\[1\], docs_b\[2\], docs_b\[3\]"):
        found = WordMover(TOY).paired(["cat"] * 5, ["cat", None, math.nan, pd.NA, "dog"])
    assert found.tolist() == [0, math.inf, math.inf, math.inf, 1]


def test_a_zero_vector_is_a_point_when_vectors_are_not_normalised():
    assert WordMover.classic(TOY, normalize=False).distance("nil", "dog") == 2
    assert WordMover(TOY, metric="euclidean", normalize=False).distance("nil dog", "dog") == 0


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("It's £3.50, or 1,000 e-mails_a_day.", "it s £ 3.50 or 1,000 e mails_a_day"),
        ("It's $3.50, or 1,000 e-mails_a_day.", "it s $ 3.50 or 1,000 e mails_a_day"),
        (unicodedata.normalize("NFD", "Café NAÏVE"), "café naïve"),
        ("ﬁsh ＡＢＣ hy\xadphen Brand™ ❤️", "fish abc hyphen brand ❤"),
        ("नमस्ते दुनिया", "नमस्ते दुनिया"),
        ("Привет,мир", "привет мир"),
        ("我爱NLP技术", "我 爱 nlp 技 术"),
        ("lone \ud800 surrogate", "lone surrogate"),
    ],
)
def test_unicode_tokens(text, expected):
    assert words(text) == expected.split()


def test_case_falls_back_but_given_tokens_stay():
    cased = {"bush": [1, 0], "Bush": [0, 1], "Paris": [1, 1], "word": [1, 2]}
    assert words("Bush Paris WORD", embeddings=cased) == ["bush", "Paris", "word"]
    assert words("Bush Paris WORD", embeddings=cased, lowercase=False) == ["Bush", "Paris", "word"]
    assert words(["Bush", "WORD"], embeddings=cased) == ["Bush"]


def test_other_languages_and_spacy_documents():
    assert words("L'homme et la mer", language="fr", stop_words=True) == ["homme", "mer"]
    assert words("The Cat isn't, we'll say", stop_words="english") == ["cat"]
    assert words("L'homme qu'il voit", stop_words="fr") == ["homme", "voit"]
    doc = spacy.blank("en")("The Cat sleeps, happily.")
    assert words(doc) == ["the", "cat", "sleeps", "happily"]
    assert words(doc[1:4]) == ["cat", "sleeps"]
    assert words([doc[1]]) == ["Cat"]


def test_texts_passed_as_tokens_are_noticed():
    with pytest.warns(UserWarning, match="was taken as one word"):
        WordMover().distance(["stock market losses", "football match"], "cat")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: WordMover(weighting="tf"), "weighting='tf' is not known"),
        (lambda: WordMover(metric="l1"), "metric='l1' is not known"),
        (lambda: WordMover(language="klingon"), "not a language"),
        (lambda: WordMover(stop_words=3), "stop_words=3"),
        (lambda: WordMover().distance(b"cat", "dog"), "a is bytes"),
        (lambda: WordMover().distance("cat", None), "b is None"),
        (lambda: WordMover().distance([["cat"]], "dog"), "where a token should be"),
        (lambda: WordMover().pairwise("cat dog"), "not a collection of documents"),
        (lambda: WordMover().pairwise(pd.DataFrame({"text": ["cat"]})), "one column of a table"),
        (lambda: WordMover().pairwise(["cat", 7]), r"docs\[1\] is 7"),
        (lambda: WordMover().paired(["cat"], []), "docs_a has 1 documents but docs_b has 0"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_copies_share_the_vectors():
    mover = WordMover(language="de", stop_words=True)
    assert copy.deepcopy(mover).embeddings is mover.embeddings
    assert len(data := pickle.dumps(mover)) < 20_000
    assert pickle.loads(data).distance("der Hund", "Katze") == mover.distance("Hund", "Katze")


def test_default_quality_on_sick(data_table):
    sick = data_table("sick/test.tsv")
    distances = WordMover().paired(sick["sentence_a"], sick["sentence_b"])
    assert -spearmanr(distances, np.array(sick["score"], float)).statistic >= 0.675
