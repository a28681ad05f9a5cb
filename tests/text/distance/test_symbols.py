"""Signs, currencies, codes and emoji are part of what a text says."""

from pathlib import Path

import numpy as np
import pytest
import spacy

from otapps import DocumentIndex, StructuredWordMover, WordMover

SIGNED = [
    ("C++ developer", "C# developer"),
    ("-500 dollars", "500 dollars"),
    ("$200", "€200"),
    ("today 😍", "today 😡"),
    ("up 5%", "up 5"),
    ("age <18", "age >18"),
    ("2024-03-05", "2024-05-03"),
]
NUMBERED = [("Invoice 10482 is overdue", "Invoice 10428 is overdue"), ("Dose 10 mg", "Dose 100 mg")]


@pytest.mark.parametrize(("a", "b"), SIGNED + NUMBERED)
def test_they_are_outside_the_duplicate_radius(a, b):
    nlp = spacy.blank("en")
    assert WordMover().distance(a, b) > 0.1
    assert WordMover().distance(nlp(a), nlp(b)) > 0.1
    assert WordMover(language="en").distance(a, b) > 0.1
    assert StructuredWordMover().distance(a, b) > 0.02
    assert WordMover().distance(a, a) == 0


@pytest.mark.parametrize(("a", "b"), SIGNED)
def test_classic_and_released_indexes_keep_their_rules(a, b):
    assert WordMover.classic().distance(a, b) == WordMover(symbols=False).distance(a, b) == 0
    index = DocumentIndex.load(Path(__file__).parents[2] / "release/da1c3fa/index-default.otapps")
    index.add([b], ids=["new"])
    index.save("again")
    assert DocumentIndex.load("again").search(a, 1)[0].distance == 0


@pytest.mark.parametrize(
    ("a", "b"),
    [("−5 degrees", "-5 degrees"), ("well-known", "well known"), ("a - b", "a b"), ("• a", "a")],
)
def test_typography_does_not_count(a, b):
    assert WordMover().distance(a, b) == 0


def test_prose_keeps_its_numbers(articles):
    prose = [s for s in articles[0].split(". ") if not any(map(str.isdigit, s))]
    assert np.array_equal(WordMover().pairwise(prose), WordMover(symbols=False).pairwise(prose))


def test_a_table_without_the_symbol_gets_its_plain_parts():
    mover = WordMover({"c": [1, 0], "c++": [0, 1], "500": [1, 1]}, weighting="count")
    assert list(mover.explain("C++ C# -500", "c").weights_a) == ["c++", "c", "500"]
