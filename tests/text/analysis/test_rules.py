"""What each application takes for a token, a term and a sentence."""

import pytest
import spacy

from otapps.text.analysis._rules import JAPANESE_TOPIC_RULES, TOPIC_RULES
from otapps.text.analysis._sentences import sentence_breaks, sentence_spans
from otapps.text.analysis._token_ids import EMPTY, TokenIds
from otapps.text.analysis._tokenizer import SEARCH_TOKENIZER, Tokenizer
from otapps.text.analysis._vocabulary import Vocabulary

MOVER = Tokenizer()
MOVER_WITH_SYMBOLS = Tokenizer(symbols={"$", "c++"})
TOPICS = Tokenizer(rules=TOPIC_RULES)
JAPANESE_TOPICS = Tokenizer(rules=JAPANESE_TOPIC_RULES)


@pytest.mark.parametrize(
    ("tokenizer", "text", "expected"),
    [
        (MOVER, "Pay $5 by 2024-03-05, Zoë!", "Pay 5 by 2024 03 05 Zoë"),
        (MOVER_WITH_SYMBOLS, "Pay $5 by 2024-03-05, Zoë!", "Pay $ 5 by 2024 03 05 Zoë"),
        (SEARCH_TOKENIZER, "Pay $5 by 2024-03-05, Zoë!", "pay $ 5 by 2024-03-05 2024 03 05 zoë"),
        (TOPICS, "Pay $5 by 2024-03-05, Zoë!", "pay $ 5 by 2024 03 05 , zoë !"),
        # Names with signs.
        (MOVER_WITH_SYMBOLS, "C++ and C#", "C++ and C"),
        (SEARCH_TOKENIZER, "C++ and C#", "c++ and c#"),
        (TOPICS, "C++ and C#", "c++ and c#"),
        # A ligature, a soft hyphen and a combining accent.
        (MOVER, "ﬁne Co\xadop cafe\u0301", "ﬁne Coop caf\xe9"),
        (SEARCH_TOKENIZER, "ﬁne Co\xadop cafe\u0301", "fine coop caf\xe9"),
        (TOPICS, "ﬁne Co\xadop cafe\u0301", "fine coop caf\xe9"),
        # Markup.
        (MOVER, "<b>Hi</b> @sam", "b Hi b sam"),
        (TOPICS, "<b>Hi</b> @sam", ". hi . ."),
        # Scripts without spaces.
        (MOVER, "北京天气", "北 京 天 气"),
        (SEARCH_TOKENIZER, "北京天气", "北 北京 京 京天 天 天气 气"),
        (TOPICS, "我们喜欢北京", "我们 喜欢 北京"),
        (JAPANESE_TOPICS, "東京大学のテスト", "東京大学 の テスト"),
    ],
)
def test_each_rule_set_gives_its_own_tokens(tokenizer, text, expected):
    assert tokenizer.tokens(text) == expected.split()
    assert tokenizer.split(text).tokens == expected.split()


@pytest.mark.parametrize("tokenizer", [MOVER, SEARCH_TOKENIZER])
def test_spans_are_in_the_text_as_it_was_given(tokenizer):
    text = "Cafe\u0301 co\xadop, now"
    spans = tokenizer.split(text, locate=True).spans
    assert [text[start:end] for start, end in spans] == ["Cafe\u0301", "co\xadop", "now"]


def test_only_the_movers_keep_the_case_of_given_tokens_and_the_tokens_of_spacy():
    parsed = spacy.blank("en")("Don't go")
    assert MOVER.split(["New York"]).tokens == ["New York"]
    assert TOPICS.split(["New York"]).tokens == ["new york"]
    assert MOVER.split(parsed).tokens == ["Do", "n't", "go"]
    assert TOPICS.split(parsed).tokens == ["don", "'", "t", "go"]


def test_words_are_numbered_alike_in_bulk_and_one_document_at_a_time():
    texts = ["The cat, the CAT.", "", "Zoë paid -5 (北京)"]
    in_bulk = EMPTY.extended(texts, SEARCH_TOKENIZER)
    one_by_one = TokenIds.from_documents(texts, SEARCH_TOKENIZER)
    assert in_bulk.words == one_by_one.words
    assert in_bulk.tokens.tolist() == one_by_one.tokens.tolist()
    assert in_bulk.starts.tolist() == one_by_one.starts.tolist()


def test_a_vocabulary_gives_the_forms_of_a_word_one_term():
    words = ["running", "the", "runs", "42"]
    vocabulary = Vocabulary.from_words(words, "en", frozenset({"the", "a"}), str.isalpha)
    assert vocabulary.stems == ["run"]
    assert vocabulary.terms.tolist() == [0, 1, 0, 2]
    assert vocabulary.stem_ids().tolist() == [0, -1, 0, -1]
    assert [vocabulary.term_of(word) for word in ("run", "the", "a", "walk")] == [0, 1, None, None]


def test_only_whole_sentences_know_abbreviations():
    text = "Dr. Lee left.  She ran."
    assert [text[i:j] for i, j in sentence_spans(text)] == ["Dr. Lee left.", "She ran."]
    assert list(sentence_breaks(text, 0, len(text), skip_space=False)) == [4, 14]
    assert list(sentence_breaks(text, 0, len(text), skip_space=True)) == [4, 15]
