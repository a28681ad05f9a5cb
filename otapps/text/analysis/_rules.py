"""How the applications differ in what they take for a token.

For the text "Pay $5 by 2024-03-05, Zoë!" the rules give:

- `MOVER_RULES`: ``Pay 5 by 2024 03 05 Zoë``. "$" and "2024-03-05" are tokens too if the
  tokenizer's `symbols` have them.
- `SEARCH_RULES`: ``pay $ 5 by 2024-03-05 2024 03 05 zoë``.
- `TOPIC_RULES`: ``pay $ 5 by 2024 03 05 , zoë !``.

Saved indexes and models hold tokens that were cut by these rules, so a change to one of them
changes what those files mean.
"""

from dataclasses import dataclass, replace
from typing import Literal


@dataclass(frozen=True)
class TokenRules:
    """One application's choices at each step of `Tokenizer`.

    Attributes
    ----------
    strip_markup : bool
        Whether HTML, links, e-mail addresses and handles are removed first.
    normal_form : {"NFC", "NFKC", None}
        The Unicode form that the text is put into, without its soft hyphens, before it is cut.
        None leaves the text alone, so that a token's span is a span of the user's own text.
    lowercase : bool
        Whether tokens are folded: lower case, with ligatures and full-width forms spelled out.
    symbols : {"known", "with parts", "punctuation"}
        What becomes of signs, currencies, dates, emoji and the like. With "known", one is a token
        if the tokenizer's `symbols` have it, and otherwise falls into its letters and digits. With
        "with parts", it is a token, and its letters and digits follow it as further tokens. With
        "punctuation", every mark but a hyphen or an underscore is a token by itself, as is a blank
        line; only names such as "c++" and "c#" keep their signs.
    unspaced : {"characters", "bigrams", "script runs", "dictionary"}
        How scripts without spaces are cut. With "characters", each Chinese character is a token.
        With "bigrams", each character of any such script is a token, and so is each pair of
        neighbours. With "script runs", a token is a run of Chinese characters, of katakana or of
        hiragana. "dictionary" first cuts the runs of Chinese characters into words, with jieba.
        The last two go with ``symbols="punctuation"``, and the first two with the other values.
    keep_spacy_tokens : bool
        Whether a spaCy Doc or Span keeps its own tokens, rather than being cut again as text.
    """

    strip_markup: bool
    normal_form: Literal["NFC", "NFKC"] | None
    lowercase: bool
    symbols: Literal["known", "with parts", "punctuation"]
    unspaced: Literal["characters", "bigrams", "script runs", "dictionary"]
    keep_spacy_tokens: bool


#: For word mover's distance and `compare`. Case is kept, since embeddings may tell cases apart.
MOVER_RULES = TokenRules(
    strip_markup=False,
    normal_form="NFC",
    lowercase=False,
    symbols="known",
    unspaced="characters",
    keep_spacy_tokens=True,
)

#: For `find` and groups of duplicates. The tokens depend on no language and on no mover.
SEARCH_RULES = TokenRules(
    strip_markup=False,
    normal_form=None,
    lowercase=True,
    symbols="with parts",
    unspaced="bigrams",
    keep_spacy_tokens=False,
)

#: For topic models. Punctuation is kept so that no phrase is found across it.
TOPIC_RULES = TokenRules(
    strip_markup=True,
    normal_form="NFKC",
    lowercase=True,
    symbols="punctuation",
    unspaced="dictionary",
    keep_spacy_tokens=False,
)

#: For topic models of Japanese, where a change of script is a good sign of a new word.
JAPANESE_TOPIC_RULES = replace(TOPIC_RULES, unspaced="script runs")
