"""A sentence encoder, as vectors for the words of a text and for the text itself."""

import copy
import hashlib
import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, Self

import numpy as np

from otapps_core.pickling import State

from ...._threads import in_threads
from ...._types import Integers, Progress, Vectors
from .._base import ContextualEmbeddings
from .._encoder_output import EncoderOutput
from .._protocol import Role, Traits
from ._cache import Outputs, WindowCache
from ._network import Network
from ._torch import TorchNetwork
from ._windows import Cutter, Window

_BATCH = 1024  # pieces in one run of the model. More is hardly quicker, and leaves the cache.
_BLOCK = 1 << 17  # characters read at a time. More fills the batches, at 400 bytes each.
_UNRELATED = (
    "The committee postponed its vote on the new budget until March.",
    "A small brown dog is chasing a ball along a sandy beach.",
)
_MINILM_UNRELATED = 0.987  # the mean cosine distance between those two texts' pieces


class Transformer(ContextualEmbeddings):
    """Windows of one length are run together, so none is padded, or depends on the others."""

    _VARIANT = "transformer"

    def __init__(self, network: Network, source: str | None = None) -> None:
        self._origin = None if source is None else {"source": source, "limit": None}
        self._memory: WindowCache | None = None
        self._known: dict[str, Any] = {}  # worked out on first use, and shared with its twins
        self._network, self._cutter = network, Cutter(network)
        model = network.tokenizer.model
        spelt = (getattr(model, "unk_token", None), "[UNK]", "<unk>")
        found = (network.tokenizer.token_to_id(token) for token in spelt if token)
        self._unknown = next((piece for piece in found if piece is not None), -1)
        sample = np.array([self._cutter.windows("a", "")[0].ids])
        self.dim = max(out.shape[-1] for out in network.run(sample, 0))

    def _traits(self) -> Traits:
        return Traits(contextual=True, sentence_encoder=self)

    def in_context(self, text: str, spans: Integers) -> Vectors:
        return next(self.read([text])).words(np.asarray(spans))

    def vectors(self, words: Sequence[str]) -> Vectors:
        whole = (np.array([[0, len(word)]]) for word in words)
        return np.concatenate(list(map(EncoderOutput.words, self.read(words), whole)))

    def read(
        self,
        texts: Sequence[str],
        role: Role = "text",
        n_jobs: int | None = None,
        progress: Progress | None = None,
    ) -> Iterator[EncoderOutput]:
        prefix, done = getattr(self._network.prefixes, role), 0
        while done < len(texts):
            block, size = list[list[Window]](), 0
            while done + len(block) < len(texts) and size < _BLOCK:
                size += len(text := texts[done + len(block)]) + 1
                block.append(self._cutter.windows(text, prefix))
            distinct = {window.ids: window for windows in block for window in windows}
            outputs = {} if self._memory is None else self._memory.recall(distinct)
            for batch in self._run([w for w in distinct.values() if w.ids not in outputs], n_jobs):
                outputs |= batch
                if self._memory is not None:
                    self._memory.keep(batch)
                if progress is not None and len(outputs) < len(distinct):
                    progress(done + len(block) * len(outputs) // len(distinct), len(texts))
            done += len(block)
            if progress is not None:
                progress(done, len(texts))
            yield from (self._join(windows, outputs) for windows in block)

    def with_cache(self, memory: WindowCache) -> Self:
        """The same model, which does not run again on the windows that `memory` still holds."""
        twin = copy.copy(self)
        twin._memory = memory
        return twin

    @property
    def source(self) -> str | None:
        """What `load_embeddings` finds it by, if it has files."""
        return self._origin["source"] if self._origin else None

    @property
    def scale(self) -> float:
        """The factor that brings its cosine distances to MiniLM's, for which thresholds are set."""
        if "scale" not in self._known:
            words = [r.states[~r.unknown] for r in self.read(_UNRELATED, n_jobs=1)]
            a, b = (w / np.linalg.norm(w, axis=1, keepdims=True).clip(1e-30) for w in words)
            usual = 1 - (a @ b.T).sum() / max(len(a) * len(b), 1)
            self._known["scale"] = round(_MINILM_UNRELATED / max(float(usual), 0.01), 2)
        return self._known["scale"]

    def fingerprint(self) -> str:
        if "fingerprint" not in self._known:
            network = self._network
            vocabulary = sorted(network.tokenizer.get_vocab().items())
            parts = (
                network.digest(),
                vocabulary,
                network.length,
                network.lowercase,
                network.prefixes,
            )
            self._known["fingerprint"] = hashlib.sha256(json.dumps(parts).encode()).hexdigest()
        return self._known["fingerprint"]

    def _run(self, windows: list[Window], n_jobs: int | None) -> Iterator[Outputs]:
        alike = defaultdict(list)
        for window in windows:
            prompt = window.first if window.first > len(self._cutter.opening) else 0
            alike[len(window.ids), prompt].append(window.ids)
        batches = [
            (rows[start : start + size], prompt)
            for (length, prompt), rows in sorted(alike.items(), reverse=True)
            for size in [1 + _BATCH // length]
            for start in range(0, len(rows), size)
        ]

        def run(batch: tuple[list[tuple[int, ...]], int]) -> Outputs:
            rows, prompt = batch
            states, pooled = map(self._widened, self._network.run(np.array(rows, np.int64), prompt))
            return dict(zip(rows, zip(states, pooled, strict=True), strict=True))

        return in_threads(run, batches, n_jobs if self._network.shares_threads else 1)

    def _widened(self, vectors: Vectors) -> Vectors:
        """A last dense layer may give texts another width than tokens."""
        lacking = self.dim - vectors.shape[-1]
        return (
            np.pad(vectors, [(0, 0)] * (vectors.ndim - 1) + [(0, lacking)]) if lacking else vectors
        )

    def _join(self, windows: list[Window], outputs: Outputs) -> EncoderOutput:
        own = [slice(window.first, window.first + len(window.spans)) for window in windows]
        states = [outputs[window.ids][0][part] for window, part in zip(windows, own, strict=True)]
        ids = [k for window, part in zip(windows, own, strict=True) for k in window.ids[part]]
        pooled = np.array([outputs[w.ids][1] for w in windows], np.float32).reshape(-1, self.dim)
        return EncoderOutput(
            np.concatenate([np.empty((0, 2), np.int64), *(window.spans for window in windows)]),
            np.concatenate([np.empty((0, self.dim), np.float32), *states]),
            np.equal(ids, self._unknown),
            np.cumsum([0, *map(len, states)]),
            pooled / np.linalg.norm(pooled, axis=1, keepdims=True).clip(1e-30),
        )

    def _to_state(self, attributes: State) -> State:
        """A model that has files is found again by their name."""
        if self._origin is None and isinstance(self._network, TorchNetwork):
            return {"model": self._network.model}
        return {"origin": self._origin, "fingerprint": self.fingerprint()}

    def _from_state(self, state: State) -> State:
        from ._open import open_model

        if "model" in state:
            return vars(Transformer(TorchNetwork(state["model"])))
        model = open_model(source := state["origin"]["source"])
        if model.fingerprint() != state["fingerprint"]:
            raise ValueError(f"The model {source} has changed since this was pickled. Restore it.")
        return vars(model)
