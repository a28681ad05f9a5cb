import unicodedata

import pytest
import spacy
from hypothesis import given
from hypothesis import strategies as st

import otapps
from otapps.text.analysis._documents import document_text
from otapps.text.analysis._tokenizer import Tokenizer
from otapps.text.distance._mover import pipeline_of
from otapps_core import Clouds


@given(st.text("ae1. _,\u0301\xad語가\u1100\u1161ß", max_size=20))
def test_spans_lead_back_to_the_tokens(text):
    split = Tokenizer(None).split(text, locate=True)
    assert split.tokens == Tokenizer(None).split(text).tokens
    for token, (start, end) in zip(split.tokens, split.spans, strict=True):
        assert token in unicodedata.normalize("NFC", text[start:end].replace("\xad", ""))


@pytest.mark.parametrize("form", [str, str.split, lambda text: spacy.blank("en")(f"So {text}")[1:]])
def test_order_spans_and_reasons_are_kept(form):
    doc, vectors = (
        form("dog bites the dog nil yak"),
        {"dog": [1, 0], "bites": [0, 1], "nil": [0, 0]},
    )
    encoding = pipeline_of(otapps.WordMover(vectors, stop_words=["the"])).encoder.encode(
        [doc], True
    )
    [tokens] = encoding.tokens
    assert [document_text(doc)[a:b] for a, b in tokens.split.spans] == document_text(doc).split()
    assert [encoding.bags.words[p] for p in tokens.points if p >= 0] == ["dog", "bites", "dog"]
    assert tokens.dropped() == {
        "the": "stop word",
        "nil": "zero or non-finite vector",
        "yak": "no vector",
    }


@pytest.mark.parametrize("kind", [otapps.WordMover, otapps.StructuredWordMover])
def test_a_query_is_split_once_and_laid_out_once(kind, monkeypatch):
    index, calls = otapps.DocumentIndex(["a cat", "a dog"], kind()), []

    def counted(method):
        return lambda self, *args, **kw: calls.append(type(self)) or method(self, *args, **kw)

    monkeypatch.setattr(Tokenizer, "split", counted(Tokenizer.split))
    monkeypatch.setattr(Clouds, "__init__", counted(Clouds.__init__))
    assert index.search("the kitten")[0].id == 0
    assert calls == [Tokenizer, Clouds]


def test_the_english_stop_words_are_spacys():
    words = spacy.blank("en").Defaults.stop_words
    assert pipeline_of(otapps.WordMover(stop_words=True)).encoder.stop_words >= words
