"""A text as a distribution over bigrams, and plain transport between two such texts."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from otapps_core import exact

from ..._types import Floats
from ..encoding._bags import Bags
from ._sequences import unpack_sequence

Indices: TypeAlias = NDArray[np.integer]

#: In `match_tokens`, a text's lighter bigrams count as single words. More is finer, and slower.
_MAX_BIGRAMS = 1000
#: What comes before a text's first word. It indexes the last row or column of `sharpen_costs`.
_START_OF_TEXT = -1
#: A smaller mass is a rounding error.
_MIN_MASS = 1e-11


class Bigrams(NamedTuple):
    """A text's tokens, each with the word before it. Words are positions in the text's bag."""

    words: Indices
    previous_words: Indices
    #: How far through the text each token is, from 0 to 1.
    positions: Floats
    masses: Floats
    #: The tokens of each phrase, if the text was parsed.
    phrases: list[Indices]

    @classmethod
    def of_document(cls, bags: Bags, i: int) -> "Bigrams":
        """Return a document's tokens. The repeats of a word share its mass equally."""
        assert bags.sequences is not None
        words, phrases = unpack_sequence(bags.sequences[i])
        weights = bags.weights[bags.entries(i)]
        mass_per_token = weights / (weights.sum() * np.bincount(words))
        return cls(
            words=words,
            previous_words=np.concatenate([[_START_OF_TEXT], words[:-1]]),
            positions=np.arange(0.5, len(words)) / len(words),
            masses=mass_per_token[words],
            phrases=list(phrases),
        )

    def select(self, tokens: Indices, masses: Floats) -> "Bigrams":
        """Return the tokens that some flows use, each with the total mass of its flows.

        A phrase stays if it keeps one of its ends, and at least two tokens.
        """
        selected, token_of_flow = np.unique(tokens, return_inverse=True)
        is_selected = set(selected.tolist()).__contains__
        phrases: list[Indices] = []
        for phrase in self.phrases:
            if is_selected(phrase[0]) or is_selected(phrase[-1]):
                remaining = np.flatnonzero(np.isin(selected, phrase))
                if len(remaining) > 1:
                    phrases.append(remaining)
        return Bigrams(
            words=self.words[selected],
            previous_words=self.previous_words[selected],
            positions=self.positions[selected],
            masses=np.bincount(token_of_flow, masses).astype(np.float64),
            phrases=phrases,
        )


def sharpen_costs(costs: Floats, power: float) -> Floats:
    """Raise the costs between words to a power, and add a row and a column for a text's start.

    A start costs 0 to another start, and 1 to any word.
    """
    n_rows, n_columns = costs.shape
    word_costs = np.ones((n_rows + 1, n_columns + 1))
    word_costs[:-1, :-1] = costs**power
    word_costs[_START_OF_TEXT, _START_OF_TEXT] = 0
    return word_costs


def bigram_costs(word_costs: Floats, a: Bigrams, b: Bigrams, order: float) -> Floats:
    """Return the costs between tokens, of which the share `order` is from the previous words."""
    costs = word_costs[a.words[:, None], b.words]
    if order:
        costs += order * (word_costs[a.previous_words[:, None], b.previous_words] - costs)
    return costs


def match_tokens(
    word_costs: Floats, a: Bigrams, b: Bigrams, order: float
) -> tuple[Indices, Indices, Floats]:
    """Solve exact transport between two texts' distinct bigrams, and share it among their tokens.

    Return each flow's token in `a`, its token in `b` and its mass, in the order of `a`'s tokens.
    """
    max_bigrams = _MAX_BIGRAMS if order else 0
    rows, row_of_token = _merge_repeats(a, max_bigrams)
    columns, column_of_token = _merge_repeats(b, max_bigrams)
    plan = exact(rows.masses, columns.masses, bigram_costs(word_costs, rows, columns, order)).plan
    i, j = np.nonzero(plan)
    tokens_a, entries, masses = _split_flows(row_of_token, a.masses, i, plan[i, j])
    tokens_b, pieces, masses = _split_flows(column_of_token, b.masses, j[entries], masses)
    tokens_a = tokens_a[pieces]
    by_token = np.argsort(tokens_a, kind="stable")
    return tokens_a[by_token], tokens_b[by_token], masses[by_token]


def _merge_repeats(text: Bigrams, max_bigrams: int) -> tuple[Bigrams, Indices]:
    """Merge equal bigrams into points, and return the points and each token's point.

    All but the `max_bigrams` heaviest lose their previous word, and so merge further.
    """
    n_words = int(text.words.max()) + 1
    token_keys = (text.previous_words + 1) * n_words + text.words
    keys, bigram_of_token = np.unique(token_keys, return_inverse=True)
    heaviest_first = np.argsort(-np.bincount(bigram_of_token, text.masses), kind="stable")
    keys[heaviest_first[max_bigrams:]] %= n_words
    keys, point_of_token = np.unique(keys[bigram_of_token], return_inverse=True)
    points = Bigrams(
        words=keys % n_words,
        previous_words=keys // n_words - 1,
        positions=np.zeros(len(keys)),
        masses=np.bincount(point_of_token, text.masses).astype(np.float64),
        phrases=[],
    )
    return points, point_of_token


def _split_flows(
    point_of_token: Indices, token_masses: Floats, point_of_flow: Indices, flow_masses: Floats
) -> tuple[Indices, Indices, Floats]:
    """Split each point's flows among its tokens, and return each piece's token, flow and mass.

    This is the north-west corner rule. Laid end to end in the order of their points, the tokens and
    the flows cut the same interval in two ways.
    """
    token_order = np.argsort(point_of_token, kind="stable")
    flow_order = np.argsort(point_of_flow, kind="stable")
    token_ends = np.cumsum(token_masses[token_order])
    flow_ends = np.cumsum(flow_masses[flow_order])
    cuts = np.union1d(token_ends, flow_ends)
    masses = np.diff(cuts, prepend=0)
    is_real = (masses > _MIN_MASS) & (cuts <= min(token_ends[-1], flow_ends[-1]))
    tokens = token_order[np.searchsorted(token_ends, cuts[is_real])]
    flows = flow_order[np.searchsorted(flow_ends, cuts[is_real])]
    return tokens, flows, masses[is_real]
