"""A sentence encoder, as vectors for the words of a text and for the text itself."""

import copy
import hashlib
import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Self
from weakref import WeakValueDictionary

import numpy as np

from otapps_core.pickling import State

from ...._threads import in_threads
from ...._types import Integers, Progress, Vectors
from .._base import ContextualEmbeddings
from .._encoder_output import EncoderOutput
from .._protocol import Role, Traits
from ._cache import WindowCache, WindowIds, WindowOutputs
from ._network import Network
from ._open import locate_model, open_network
from ._torch import TorchNetwork
from ._windows import Window, WindowSplitter

#: The pieces in one run of the model. More is hardly quicker, and overflows the CPU's cache.
_BATCH_PIECES = 1024
#: The characters that are read at a time. More fills the batches, at 400 bytes each.
_BLOCK_CHARACTERS = 1 << 17
#: The mean cosine distance between the pieces of these two texts calibrates a model's `scale`.
_UNRELATED_TEXTS = (
    "The committee postponed its vote on the new budget until March.",
    "A small brown dog is chasing a ball along a sandy beach.",
)
_MINILM_UNRELATED_DISTANCE = 0.987


class _Batch(NamedTuple):
    """Windows of one length, whose prompts are of one length too."""

    windows: list[WindowIds]
    prompt_length: int


class Transformer(ContextualEmbeddings):
    """A transformer's contextual vectors. It is the `SentenceEncoder` of its own traits.

    Only windows of one length are run together, so none is padded, or depends on the others.
    """

    _VARIANT = "transformer"

    def __init__(self, network: Network, source: str | None = None) -> None:
        self._origin = None if source is None else {"source": source, "limit": None}
        self._cache: WindowCache | None = None
        # The scale and the fingerprint, once computed. Copies from `with_cache` share this dict.
        self._computed: dict[str, Any] = {}
        self._network = network
        self._splitter = WindowSplitter(network)
        self._unknown_id = _unknown_token_id(network.tokenizer)
        sample_window = self._splitter.split("a", prompt="")[0]
        states, pooled = network.run(np.array([sample_window.ids]), 0)
        self.dim = max(states.shape[-1], pooled.shape[-1])

    def _traits(self) -> Traits:
        return Traits(contextual=True, sentence_encoder=self)

    def in_context(self, text: str, spans: Integers) -> Vectors:
        """Return the vector of each token of a text, given its start and end."""
        output = next(self.read([text]))
        return output.token_vectors(np.asarray(spans))

    def vectors(self, words: Sequence[str]) -> Vectors:
        """Return the vector of each word, read as a text by itself."""
        rows = [
            output.token_vectors(np.array([[0, len(word)]]))
            for output, word in zip(self.read(words), words, strict=True)
        ]
        return np.concatenate(rows)

    def read(
        self,
        texts: Sequence[str],
        role: Role = "text",
        n_jobs: int | None = None,
        progress: Progress | None = None,
    ) -> Iterator[EncoderOutput]:
        """Run the model on each text, in order, with the prompt for this role."""
        n_done = 0
        for block in self._split_in_blocks(texts, getattr(self._network.prompts, role)):
            distinct = {window.ids: window for windows in block for window in windows}
            outputs = {} if self._cache is None else self._cache.get(distinct)
            uncached = [window for window in distinct.values() if window.ids not in outputs]
            for batch_outputs in self._run(uncached, n_jobs):
                outputs |= batch_outputs
                if self._cache is not None:
                    self._cache.put(batch_outputs)
                if progress is not None and len(outputs) < len(distinct):
                    progress(n_done + len(block) * len(outputs) // len(distinct), len(texts))
            n_done += len(block)
            if progress is not None:
                progress(n_done, len(texts))
            for windows in block:
                yield self._join_windows(windows, outputs)

    def with_cache(self, cache: WindowCache) -> Self:
        """Return the same model, which does not run again on the windows that `cache` holds."""
        model = copy.copy(self)
        model._cache = cache
        return model

    @property
    def source(self) -> str | None:
        """The name by which `load_embeddings` finds the model, if it has files."""
        return self._origin["source"] if self._origin else None

    @property
    def scale(self) -> float:
        """The factor that brings its cosine distances to MiniLM's, for which thresholds are set."""
        if "scale" not in self._computed:
            first, second = (
                _unit_rows(output.states[~output.unknown])
                for output in self.read(_UNRELATED_TEXTS, n_jobs=1)
            )
            mean_cosine = (first @ second.T).sum() / max(len(first) * len(second), 1)
            mean_distance = max(float(1 - mean_cosine), 0.01)
            self._computed["scale"] = round(_MINILM_UNRELATED_DISTANCE / mean_distance, 2)
        return self._computed["scale"]

    def fingerprint(self) -> str:
        """Return a hash of the weights, the vocabulary and the settings by which texts are read."""
        if "fingerprint" not in self._computed:
            network = self._network
            parts = (
                network.hash_weights(),
                sorted(network.tokenizer.get_vocab().items()),
                network.max_length,
                network.lowercase,
                network.prompts,
            )
            self._computed["fingerprint"] = hashlib.sha256(json.dumps(parts).encode()).hexdigest()
        return self._computed["fingerprint"]

    def _split_in_blocks(self, texts: Sequence[str], prompt: str) -> Iterator[list[list[Window]]]:
        """Yield each text's windows, for about `_BLOCK_CHARACTERS` of the texts at a time."""
        block = []
        n_characters = 0
        for text in texts:
            block.append(self._splitter.split(text, prompt))
            n_characters += len(text) + 1
            if n_characters >= _BLOCK_CHARACTERS:
                yield block
                block = []
                n_characters = 0
        if block:
            yield block

    def _run(self, windows: list[Window], n_jobs: int | None) -> Iterator[WindowOutputs]:
        """Run the network on some windows, and yield the outputs a batch at a time."""
        n_threads = n_jobs if self._network.is_single_threaded else 1
        return in_threads(self._run_batch, self._make_batches(windows), n_threads)

    def _make_batches(self, windows: list[Window]) -> list[_Batch]:
        """Group windows into batches that need no padding, with the longest windows first."""
        by_lengths = defaultdict(list)
        for window in windows:
            has_prompt = window.text_start > len(self._splitter.opening_ids)
            prompt_length = window.text_start if has_prompt else 0
            by_lengths[len(window.ids), prompt_length].append(window.ids)

        batches = []
        for (length, prompt_length), group in sorted(by_lengths.items(), reverse=True):
            batch_size = 1 + _BATCH_PIECES // length
            for start in range(0, len(group), batch_size):
                batches.append(_Batch(group[start : start + batch_size], prompt_length))
        return batches

    def _run_batch(self, batch: _Batch) -> WindowOutputs:
        """Return the hidden states and the pooled vector of each window of a batch."""
        states, pooled = self._network.run(np.array(batch.windows, np.int64), batch.prompt_length)
        outputs = zip(self._pad_to_dim(states), self._pad_to_dim(pooled), strict=True)
        return dict(zip(batch.windows, outputs, strict=True))

    def _pad_to_dim(self, vectors: Vectors) -> Vectors:
        """Pad vectors with zeros, since a last dense layer may give texts a width of their own."""
        n_missing = self.dim - vectors.shape[-1]
        if n_missing == 0:
            return vectors
        return np.pad(vectors, [(0, 0)] * (vectors.ndim - 1) + [(0, n_missing)])

    def _join_windows(self, windows: list[Window], outputs: WindowOutputs) -> EncoderOutput:
        """Join the outputs for one text's windows, less their special tokens and prompts."""
        ids: list[int] = []
        spans = []
        states = []
        pooled = []
        for window in windows:
            window_states, window_pooled = outputs[window.ids]
            text_pieces = window.text_pieces
            ids.extend(window.ids[text_pieces])
            spans.append(window.spans)
            states.append(window_states[text_pieces])
            pooled.append(window_pooled)
        # The empty arrays give the shapes for a text that has no window.
        return EncoderOutput(
            spans=np.concatenate([np.empty((0, 2), np.int64), *spans]),
            states=np.concatenate([np.empty((0, self.dim), np.float32), *states]),
            unknown=np.equal(ids, self._unknown_id),
            passages=np.cumsum([0, *map(len, states)]),
            pooled=_unit_rows(np.array(pooled, np.float32).reshape(-1, self.dim)),
        )

    def _to_state(self, attributes: State) -> State:
        """Pickle a model that has files by their name, and any other whole."""
        if self._origin is None and isinstance(self._network, TorchNetwork):
            return {"model": self._network.model}
        return {"origin": self._origin, "fingerprint": self.fingerprint()}

    def _from_state(self, state: State) -> State:
        """Open the pickled model again, and check that its files have not changed."""
        if "model" in state:
            return vars(wrap_sentence_transformer(state["model"]))
        source = state["origin"]["source"]
        model = open_model(source)
        if model.fingerprint() != state["fingerprint"]:
            raise ValueError(f"The model {source} has changed since this was pickled. Restore it.")
        return vars(model)


#: Movers that name one revision on the Hub share its model, for as long as any of them lives.
_open_hub_models: WeakValueDictionary[str, Transformer] = WeakValueDictionary()


def open_model(name: str) -> Transformer:
    """Open a model by a short name such as "minilm", ``hf:ORG/NAME[@REVISION]``, or its folder."""
    location = locate_model(name)
    model = _open_hub_models.get(location.source)
    if model is None:
        model = Transformer(open_network(location), location.source)
        if location.is_on_hub:  # a folder's files may change
            _open_hub_models[location.source] = model
    return model


def wrap_sentence_transformer(model: Any) -> Transformer:
    """Return embeddings that run the user's own SentenceTransformer."""
    return Transformer(TorchNetwork(model))


def _unknown_token_id(tokenizer: Any) -> int:
    """Return the id that a tokenizer gives to the characters that it lacks, or -1."""
    for token in (getattr(tokenizer.model, "unk_token", None), "[UNK]", "<unk>"):
        token_id = tokenizer.token_to_id(token) if token else None
        if token_id is not None:
            return token_id
    return -1


def _unit_rows(vectors: Vectors) -> Vectors:
    """Return the rows scaled to length 1. A row of zeros stays as it is."""
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True).clip(1e-30)
