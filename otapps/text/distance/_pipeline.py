"""The stages that a text goes through: encoder, then weighting, then distance."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self, TypeAlias

from otapps_core.checks import require_choice, require_positive

from ..._messages import EmptyDocumentWarning, some, warn
from ..._types import Document
from ...io._archive import expect, expect_list
from ..analysis._documents import document_text
from ..analysis._stop_words import resolve_stop_words
from ..analysis._tokenizer import Tokenizer
from ..embeddings._base import Embeddings, traits_of
from ..encoding._bags import Bags
from ..encoding._encoders import ContextualEncoder, StaticEncoder
from ..encoding._encoding import Encoder, Encoding
from ..encoding._weighting import WEIGHTINGS, DocumentFrequencies, Weighting
from ._balanced import BalancedDistance
from ._explanation import Explanation, Flow
from ._ground_cost import Context, GroundCost
from ._protocol import Distance, PairDistance, RunOptions
from ._reranked import RerankedDistance
from ._syntax import SyntaxSettings

#: Returns what a warning calls the document at a position.
Namer: TypeAlias = Callable[[int], str]


@dataclass(frozen=True)
class Pipeline:
    """The three parts of a mover."""

    encoder: Encoder
    weighting: Weighting
    distance: Distance

    @classmethod
    def build(cls, embeddings: Embeddings, settings: dict[str, Any]) -> Self:
        """Check a mover's arguments, or what `describe` gave, and build the pipeline."""
        require_choice(settings["weighting"], "weighting", WEIGHTINGS)
        require_choice(settings["metric"], "metric", ("cosine", "euclidean"))
        if settings["exact_limit"] != math.inf:
            require_positive(settings["exact_limit"], "exact_limit")
        unit_vectors = bool(settings["normalize"]) or settings["metric"] == "cosine"
        encoder = _build_encoder(embeddings, settings, unit_vectors)

        weighting = WEIGHTINGS[settings["weighting"]]
        if settings.get("frequencies"):
            weighting = weighting.fit(_checked_frequencies(settings["frequencies"]))

        with_context = settings["context"]
        if with_context is None:
            with_context = settings["weighting"] == "auto"
        ground = GroundCost(settings["metric"], bool(with_context), unit_vectors)
        pipeline = cls(encoder, weighting, BalancedDistance(ground, float(settings["exact_limit"])))
        return pipeline.with_syntax(settings) if "ngram" in settings else pipeline

    def with_syntax(self, settings: dict[str, Any]) -> Self:
        """Return a pipeline with a structured distance, for which this one proposes candidates."""
        from ._structured import StructuredDistance

        syntax = SyntaxSettings.from_settings(settings)
        model = traits_of(self.encoder.embeddings).sentence_encoder
        structured: PairDistance
        if model is None:
            structured = StructuredDistance(self.distance.ground, syntax)
        else:
            from ._phrase_distance import PhraseDistance

            structured = PhraseDistance(self.distance.ground, syntax, model.scale)
        reranked = RerankedDistance(structured, self.distance, settings["shortlist"])
        return replace(self, distance=reranked)

    def describe(self) -> dict[str, Any]:
        """Return all that defines it but its embeddings, as JSON holds it."""
        return self.encoder.describe() | self.weighting.describe() | self.distance.describe()

    def fit(self, bags: Bags) -> Self:
        """Return a pipeline whose weighting has the document frequencies of these bags."""
        return replace(self, weighting=self.weighting.fit(DocumentFrequencies.of(bags)))

    def encode(self, docs: Sequence[Document], name_of: Namer | None, run: RunOptions) -> Bags:
        """Return documents as the distance takes them. With `name_of`, warn of any empty ones."""
        encoding = self.encoder.encode(docs, self.distance.needs_tokens, run.progress, run.n_jobs)
        return self.distance.prepare(self._weigh(encoding, name_of))

    def encode_corpus(
        self, docs: Sequence[Document], name_of: Namer, run: RunOptions
    ) -> tuple[Self, Bags]:
        """Encode documents, after fitting the weighting to them if it still needs a corpus.

        Return the pipeline that was used, and the bags.
        """
        encoding = self.encoder.encode(docs, self.distance.needs_tokens, run.progress, run.n_jobs)
        fitted = self.fit(encoding.bags) if self.weighting.needs_corpus and docs else self
        return fitted, fitted.distance.prepare(fitted._weigh(encoding, name_of))

    def explain(self, a: Document, b: Document, stored_b: Bags | None = None) -> Explanation:
        """Explain the distance between two documents.

        `stored_b` is `b` as an index encoded it, which its text may not give again.
        """
        name_of = name_in_pair if stored_b is None else None
        encoding = self._weigh(self.encoder.encode([a, b], keep_tokens=True), name_of)
        left = self.distance.prepare(encoding)
        if stored_b is not None and not left.sizes[0]:
            warn_of_empty([name_query(0)])
        right = left if stored_b is None else stored_b
        j = 1 if stored_b is None else 0

        transport_cost = math.inf
        flows: list[Flow] = []
        context = Context()
        if left.sizes[0] and right.sizes[j]:
            transport_cost, flows = self.distance.flows(left, 0, right, j)
            context = self.distance.ground.context(left, 0, right, j)
        tokens_a, tokens_b = encoding.tokens
        b_has_same_words = left.words_of(1) == right.words_of(j)
        return Explanation(
            distance=context.blend(transport_cost),
            flows=tuple(sorted(flows, key=lambda flow: -flow.mass)),
            context_share=context.share,
            context_cost=context.cost,
            weights_a=_mass_by_word(left, 0),
            weights_b=_mass_by_word(right, j),
            dropped_a=tokens_a.dropped(),
            dropped_b=tokens_b.dropped() if b_has_same_words else {},
            text_a=document_text(a),
            text_b=document_text(b),
        )

    def _weigh(self, encoding: Encoding, name_of: Namer | None) -> Encoding:
        """Give the words their masses. With `name_of`, warn of documents that are left empty."""
        weighed = self.weighting.weigh(encoding)
        if name_of is not None:
            warn_of_empty([name_of(position) for position in weighed.bags.empty()])
        return weighed


def _build_encoder(embeddings: Embeddings, settings: dict[str, Any], unit_vectors: bool) -> Encoder:
    """Build the encoder that suits the embeddings, with a mover's rules for tokens."""
    language = settings["language"] or embeddings.language
    encoder_class = ContextualEncoder if traits_of(embeddings).contextual else StaticEncoder
    return encoder_class(
        embeddings,
        Tokenizer(language, embeddings if settings["symbols"] else None),
        resolve_stop_words(settings["stop_words"], language),
        bool(settings["lowercase"]),
        unit_vectors,
    )


def _checked_frequencies(stored: dict[str, Any]) -> DocumentFrequencies:
    """Check saved document frequencies: each must be from 0 to the number of documents."""
    counts = expect_list([stored["n_docs"], *stored["counts"].values()], "counts", int)
    expect(min(counts) >= 0 and max(counts) == stored["n_docs"], "counts")
    return DocumentFrequencies(**stored)


def _mass_by_word(bags: Bags, i: int) -> dict[str, float]:
    """Return each distinct word's share of a document's mass, in order of first use."""
    weights = bags.weights[bags.entries(i)]
    masses: dict[str, float] = {}
    for word, mass in zip(bags.words_of(i), (weights / weights.sum()).tolist(), strict=True):
        masses[word] = masses.get(word, 0) + mass
    return masses


def name_in_pair(position: int) -> str:
    """Return what a warning calls one of two texts."""
    return ("the first text", "the second text")[position]


def name_query(position: int) -> str:
    """Return what a warning calls a search's only query."""
    return "the query"


def warn_of_empty(names: list[str]) -> None:
    """Warn that the documents with these names have no usable word, if there are any."""
    if names:
        warn(
            f"No usable word in {some(names, show=str)}: only punctuation, stop words or words "
            "with no vector. Such a text is at an infinite distance from everything.",
            EmptyDocumentWarning,
        )
