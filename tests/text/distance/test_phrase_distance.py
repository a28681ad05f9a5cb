"""The movers and `align`, on MiniLM."""

import pickle

import numpy as np
import ot
import pytest
import spacy

import otapps
from otapps import StructuredWordMover, WordMover

TEXTS = ["Anna paid Ben", "Ben paid Anna 5 euros", "rain rain rain", "今天 😍", "x", "a\ud800b c"]


def test_the_plain_distance_is_pots(minilm):
    a, b = "the bank raised its rates", "interest went up at the bank"
    x, y = (next(minilm.read([text])).states.astype(float) for text in (a, b))
    masses = (np.linalg.norm(z, axis=1) / np.linalg.norm(z, axis=1).sum() for z in (x, y))
    expected = ot.emd2(*masses, ot.dist(x, y, "cosine"))
    assert WordMover(minilm, weighting="norm").distance(a, b) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    ("text", "harmless", "swapped"),
    [
        ("flights from A to B", "flights to B from A", "flights from B to A"),
        ("The dog chased the cat", "The cat was chased by the dog", "The cat chased the dog"),
        ("On Monday Anna paid Ben", "Anna paid Ben on Monday", "On Monday Ben paid Anna"),
        ("Tea and milk beat gin", "Milk and tea beat gin", "Gin beat tea and milk"),
        (
            "The old bank bought the young airline last year",
            "Last year the old bank bought the young airline",
            "The young airline bought the old bank last year",
        ),
    ],
)
def test_a_swap_costs_more_than_harmless_reordering(minilm, text, harmless, swapped):
    near, far = StructuredWordMover(minilm).pairwise([text], [harmless, swapped])[0]
    assert far > near + 0.04


@pytest.mark.parametrize("options", [{}, {"metric": "euclidean"}, {"context": False, "ngram": 1}])
def test_every_route_gives_one_symmetric_number(minilm, options):
    mover = StructuredWordMover(minilm, **options)
    matrix = mover.pairwise(TEXTS, TEXTS)
    assert matrix == pytest.approx(matrix.T, abs=1e-6)
    assert np.array_equal(matrix == 0, np.eye(len(TEXTS)))
    assert mover.paired(TEXTS, TEXTS[::-1]) == pytest.approx(matrix[:, ::-1].diagonal(), abs=1e-6)
    explanation = pickle.loads(pickle.dumps(mover)).explain(*TEXTS[:2])
    share = explanation.context_share
    assert explanation.distance == pytest.approx(matrix[0, 1], abs=1e-6)
    assert (1 - share) * explanation.work + share * explanation.context_cost == pytest.approx(
        matrix[0, 1], abs=1e-6
    )


@pytest.mark.parametrize("kind", [WordMover, StructuredWordMover])
def test_what_the_model_cannot_read_still_differs(minilm, kind):
    assert kind(minilm).distance("today 😍", "today 😡") > 0.05
    with pytest.warns(otapps.EmptyDocumentWarning):
        assert kind(minilm).paired(["", "?!"], ["a", "b"]).tolist() == [np.inf, np.inf]


def test_phrases_tell_paraphrases_from_swaps(minilm, data_table):
    from sklearn.metrics import roc_auc_score

    a, b, labels = (column[1::20] for column in data_table("paws/dev.tsv.gz").values())
    distances = StructuredWordMover(minilm).paired(a, b)
    assert roc_auc_score(np.array(labels, int), -distances) > 0.78


def test_the_spacy_component_takes_a_model(minilm):
    nlp = spacy.blank("en")
    nlp.add_pipe("otapps_wmd", config={"embeddings": "minilm", "structured": True})
    expected = 1 / (1 + StructuredWordMover(minilm).distance(*TEXTS[:2]))
    assert nlp(TEXTS[0]).similarity(nlp(TEXTS[1])) == pytest.approx(expected)


@pytest.fixture(params=["static", "minilm"])
def mover(request):
    source = request.getfixturevalue("minilm") if request.param == "minilm" else None
    return WordMover(source, stop_words=True)


def test_align_takes_tokens_as_given_and_leaves_some_alone(mover):
    a, b = (
        ["The", "doctor", ",", "sadly", ",", "left", "New York", "."],
        ["The", "physician", "left", "New York", "."],
    )
    found = mover.align(a, b)
    assert (found.tokens_a, found.tokens_b) == (a, b)
    assert found.links == [(0, 0), (1, 1), (5, 2), (6, 3), (7, 4)]


def test_align_pairs_a_text_with_itself_and_with_nothing(mover, articles):
    for text in ("the the the", "one", articles[1]):
        found = mover.align(text, text)
        assert found.links == [(k, k) for k in range(len(found.tokens_a))]
        assert [text[a:b] for a, b in found.spans_b] == found.tokens_b
    assert mover.align("", "a cat").links == mover.align(["", " "], []).links == []
    assert mover.align("volcanic eruptions", "mortgage refinancing deals").links == []


def test_align_links_equal_words_that_have_no_vector():
    assert WordMover({"cat": [1, 0]}).align("zork cat", "cat zork").links == [(0, 1), (1, 0)]


def test_align_on_mtref(mover, data_table):
    right = total = 0
    for a, b, sure in list(zip(*data_table("alignment/mtref-dev.tsv").values(), strict=True))[1::6]:
        found = {f"{i}-{j}" for i, j in mover.align(a.split(" "), b.split(" ")).links}
        right, total = (
            right + len(found & set(sure.split())),
            total + len(found) + len(sure.split()),
        )
    assert 2 * right / total > 0.81
