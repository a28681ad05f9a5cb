"""What defines a score. benchmarks/find_tuning.py chose these values, on every second query."""

from typing import Any, NamedTuple

from ...io._archive import expect


class Bm25Settings(NamedTuple):
    #: How many near words a query word may move to. More find more synonyms, and more noise.
    neighbours: int = 8
    #: The cosine at which a word is worth nothing, unless the first word left out is nearer.
    least_cosine: float = 0.3
    #: BM25's k1: the count that earns half of a word's weight. Higher rewards repeats for longer.
    half: float = 1.5
    #: BM25's b: how far that count follows the text's length. Higher favours short texts.
    by_length: float = 0.75
    #: The first tokens are often a title. Weighing them more hurts texts that open with a greeting.
    lead: int = 16
    lead_weight: float = 3.5
    #: The worth of query words that stand side by side, against words alone.
    pair_weight: float = 0.7
    #: The worth of the best passage against the whole text. Higher suits long texts.
    passage_weight: float = 0.5
    #: Half of a passage, in words other than stop words. Longer suits long queries.
    passage_step: int = 24
    #: A passage's `half`. Lower asks for every query word once, rather than for one often.
    passage_half: float = 0.7
    #: A query word's weight grows as its vector's length to this power. Higher ignores more filler.
    norm_power: float = 0.4
    #: And as its count in the query to this power.
    repeat_power: float = 0.85
    #: The share of its weight that a word keeps when it is respelt. Lower limits a wrong guess.
    respelt_weight: float = 0.8
    #: A one-word query is a name, whose exact holders come first, if at most this many have it.
    name_holders: int = 20

    @classmethod
    def restore(cls, stored: dict[str, Any]) -> "Bm25Settings":
        for name, default in cls()._asdict().items():
            expect(type(stored[name]) is type(default) and 0 <= stored[name] <= 1000, name)
        return cls(**stored)
