"""The route of a text: encoder, then weighting, then measure."""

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
from ._ground import Context, GroundCost
from ._protocol import Distance, PairDistance, RunOptions
from ._reranked import RerankedDistance
from ._syntax import Syntax

#: What a warning calls the document at a position.
Namer: TypeAlias = Callable[[int], str]
PAIR: Namer = ("the first text", "the second text").__getitem__
QUERY: Namer = "the query".format
SYNTAX = (*Syntax._fields, "shortlist")


@dataclass(frozen=True)
class Pipeline:
    encoder: Encoder
    weighting: Weighting
    distance: Distance

    @classmethod
    def build(cls, embeddings: Embeddings, settings: dict[str, Any]) -> Self:
        """From the movers' arguments, or from what `describe` gave."""
        weighting, metric, context = (settings[key] for key in ("weighting", "metric", "context"))
        require_choice(weighting, "weighting", WEIGHTINGS)
        require_choice(metric, "metric", ("cosine", "euclidean"))
        if (limit := settings["exact_limit"]) != math.inf:
            require_positive(limit, "exact_limit")
        language = settings["language"] or embeddings.language
        unit = bool(settings["normalize"]) or metric == "cosine"
        kind = ContextualEncoder if traits_of(embeddings).contextual else StaticEncoder
        symbols = embeddings if settings["symbols"] else None
        encoder = kind(
            embeddings,
            Tokenizer(language, symbols),
            resolve_stop_words(settings["stop_words"], language),
            bool(settings["lowercase"]),
            unit,
        )
        ground = GroundCost(metric, weighting == "auto" if context is None else bool(context), unit)
        pipeline = cls(encoder, WEIGHTINGS[weighting], BalancedDistance(ground, float(limit)))
        if counted := settings.get("frequencies"):
            counts = expect_list([counted["n_docs"], *counted["counts"].values()], "counts", int)
            expect(0 <= min(counts) <= max(counts) == counted["n_docs"], "counts")
            pipeline = replace(
                pipeline, weighting=pipeline.weighting.fit(DocumentFrequencies(**counted))
            )
        return pipeline.structured(settings) if "ngram" in settings else pipeline

    def structured(self, settings: dict[str, Any]) -> Self:
        """With the structured measure, for which the present one proposes candidates."""
        from ._structured import StructuredDistance

        ground, syntax, model = (
            self.distance.ground,
            Syntax.of(settings),
            traits_of(self.encoder.embeddings).sentence_encoder,
        )
        distance: PairDistance = StructuredDistance(ground, syntax)
        if model is not None:
            from ._phrased import PhraseDistance

            distance = PhraseDistance(ground, syntax, model.scale)
        return replace(
            self, distance=RerankedDistance(distance, self.distance, settings["shortlist"])
        )

    def describe(self) -> dict[str, Any]:
        """All that defines it but its embeddings, as JSON holds it."""
        return self.encoder.describe() | self.weighting.describe() | self.distance.describe()

    def fit(self, bags: Bags) -> Self:
        return replace(self, weighting=self.weighting.fit(DocumentFrequencies.of(bags)))

    def encode(self, docs: Sequence[Document], name: Namer | None, run: RunOptions) -> Bags:
        """With no `name`, empty documents are not warned of."""
        encoding = self.encoder.encode(docs, self.distance.reads_order, run.progress, run.n_jobs)
        return self._finish(encoding, name)[0]

    def encode_corpus(
        self, docs: Sequence[Document], name: Namer, run: RunOptions
    ) -> tuple[Self, Bags]:
        """Also this pipeline, fitted to these documents if its weighting lacked a corpus."""
        encoding = self.encoder.encode(docs, self.distance.reads_order, run.progress, run.n_jobs)
        fitted = self.fit(encoding.bags) if self.weighting.needs_corpus and docs else self
        return fitted, fitted._finish(encoding, name)[0]

    def explain(self, a: Document, b: Document, stored: Bags | None = None) -> Explanation:
        """`stored` is `b` as an index read it, which its text may not give again."""
        left, encoding = self._finish(
            self.encoder.encode([a, b], True), PAIR if stored is None else None
        )
        right, j = (left, 1) if stored is None else (stored, 0)
        dropped_a, dropped_b = (tokens.dropped() for tokens in encoding.tokens)
        if stored is not None and not left.sizes[0]:
            warn_of_empty([QUERY(0)])
        flows: list[Flow] = []
        work, context = math.inf, Context()
        if left.sizes[0] and right.sizes[j]:
            work, flows = self.distance.flows(left, 0, right, j)
            context = self.distance.ground.context(left, 0, right, j)
        return Explanation(
            distance=context.blend(work),
            flows=tuple(sorted(flows, key=lambda flow: -flow.mass)),
            context_share=context.share,
            context_cost=context.cost,
            weights_a=_shares(left, 0),
            weights_b=_shares(right, j),
            dropped_a=dropped_a,
            dropped_b=dropped_b if left.words_of(1) == right.words_of(j) else {},
            text_a=document_text(a),
            text_b=document_text(b),
        )

    def _finish(self, encoding: Encoding, name: Namer | None) -> tuple[Bags, Encoding]:
        weighed = self.weighting.weigh(encoding)
        if name is not None and (empty := weighed.bags.empty()):
            warn_of_empty(list(map(name, empty)))
        return self.distance.prepare(weighed), weighed


def _shares(bags: Bags, i: int) -> dict[str, float]:
    weights = bags.weights[bags.entries(i)]
    shares: dict[str, float] = {}
    for word, share in zip(bags.words_of(i), (weights / weights.sum()).tolist(), strict=True):
        shares[word] = shares.get(word, 0) + share
    return shares


def warn_of_empty(names: list[str]) -> None:
    warn(
        f"No usable word in {some(names, show=str)}: only punctuation, stop words or words with no "
        "vector. Such a text is at an infinite distance from everything.",
        EmptyDocumentWarning,
    )
