"""The settings of a score. ``benchmarks.tuning.find`` chose the values, on every second query."""

from typing import Any, NamedTuple

from ...io._archive import expect

#: The settings that a saved index knows by another name.
_STORED_NAMES = {
    "n_expansions": "neighbours",
    "min_cosine": "least_cosine",
    "k1": "half",
    "b": "by_length",
    "passage_k1": "passage_half",
    "corrected_weight": "respelt_weight",
    "max_name_frequency": "name_holders",
}


class Bm25Settings(NamedTuple):
    """BM25's parameters, and those of query expansion, word pairs and passages."""

    #: How many near words a query word expands to. More find more synonyms, and more noise.
    n_expansions: int = 8
    #: The cosine at which an expansion is worth nothing, unless the first word left out is nearer.
    min_cosine: float = 0.3
    #: The term frequency that earns half of a word's weight. Higher rewards repeats for longer.
    k1: float = 1.5
    #: How far that frequency follows the text's length. Higher favours short texts.
    b: float = 0.75
    #: The first tokens are often a title. Weighing them more hurts texts that open with a greeting.
    lead: int = 16
    lead_weight: float = 3.5
    #: The worth of query words that stand side by side, against words alone.
    pair_weight: float = 0.7
    #: The worth of the best passage against the whole text. Higher suits long texts.
    passage_weight: float = 0.5
    #: Half of a passage, in content words. Longer suits long queries.
    passage_step: int = 24
    #: A passage's k1. Lower asks for every query word once, rather than for one often.
    passage_k1: float = 0.7
    #: A query word's weight grows as its vector's length to this power. Higher ignores more filler.
    norm_power: float = 0.4
    #: It also grows as its count in the query to this power.
    repeat_power: float = 0.85
    #: The share of its weight that a word keeps if its spelling is corrected. Lower is more wary.
    corrected_weight: float = 0.8
    #: A one-word query with at most this document frequency is a name, so exact matches come first.
    max_name_frequency: int = 20

    def describe(self) -> dict[str, Any]:
        """Return the settings as a saved index holds them."""
        return {_STORED_NAMES.get(name, name): value for name, value in self._asdict().items()}

    @classmethod
    def restore(cls, stored: dict[str, Any]) -> "Bm25Settings":
        """Check what `describe` gave, and build the settings again."""
        defaults = cls().describe()
        expect(stored.keys() == defaults.keys(), "scoring")
        for key, default in defaults.items():
            expect(type(stored[key]) is type(default) and 0 <= stored[key] <= 1000, key)
        return cls(*(stored[key] for key in defaults))
