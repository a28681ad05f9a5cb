import itertools

import pytest
from tokenizers import Tokenizer

from otapps.text.embeddings._default import _TOKENIZER_FILE, _model_file
from otapps.text.embeddings._subwords import BytePairEncoder

ODD = ["naïveté", "слово", "語𠮷", "😍", "<s>", "a<s>b", "</s></s>x", "<unk", "new york", "a" * 90]


@pytest.mark.parametrize("many", [False, True])
def test_pieces_are_those_of_the_tokenizers_library(articles, many):
    path = _model_file(_TOKENIZER_FILE)
    words = ODD + (sorted(set(" ".join(articles).split())) if many else ["Transportation", "1990"])
    pieces, starts = BytePairEncoder(path).split(words)
    expected = Tokenizer.from_file(path)
    if hasattr(expected, "compile"):  # from version 1.0
        expected = expected.compile()
    assert [pieces[i:j].tolist() for i, j in itertools.pairwise(starts)] == [
        list(expected.encode(word, add_special_tokens=False).ids) for word in words
    ]
