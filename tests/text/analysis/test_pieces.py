import itertools

from hypothesis import given, settings
from hypothesis import strategies as st

from otapps import DocumentIndex, WordMover, load_embeddings
from otapps.text.analysis._pieces import read_in_blocks
from otapps.text.analysis._tokenizer import SEARCH_TOKENIZER, Tokenizer

TEXTS = st.lists(
    st.text("aC15 \n()[]\"'.,;:!?+-−#$€%<>=/_é\u0301\xad語😍\xa0", max_size=25), max_size=4
)
SPLITS = [
    SEARCH_TOKENIZER.tokens,
    Tokenizer(None).tokens,
    Tokenizer(None, load_embeddings()).tokens,
]


@settings(max_examples=600)
@given(TEXTS, st.sampled_from(SPLITS))
def test_reading_by_pieces_gives_each_texts_own_tokens(texts, split):
    words = {}

    def number(word):
        return words.setdefault(word.lower(), len(words))

    [(tokens, starts)] = read_in_blocks(texts, split, number)
    assert [tokens[i:j].tolist() for i, j in itertools.pairwise(starts)] == [
        list(map(number, split(text))) for text in texts
    ]


@given(TEXTS.map(" ".join))
def test_forms_are_the_located_words(text):
    assert SEARCH_TOKENIZER.tokens(text) == [form for form, _, _ in SEARCH_TOKENIZER.scan(text)]


def test_a_corpus_read_in_bulk_matches_its_texts_read_alone(articles):
    index = DocumentIndex(articles[:40], WordMover(stop_words=True))
    assert [index.search(text, 1)[0].distance for text in articles[:40]] == [0] * 40
