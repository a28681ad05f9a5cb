"""What the applications may ask of embeddings, in place of asking for their class.

The answers are private, so that no attribute of a user's subclass can be mistaken for one.
"""

from collections.abc import Iterator, Sequence
from typing import Any, Literal, NamedTuple, Protocol, TypeAlias

from ..._types import Progress
from ._encoder_output import EncoderOutput
from .transformers._cache import WindowCache

#: Some models expect a different prompt before a query than before a passage.
Role: TypeAlias = Literal["text", "query", "passage"]


class SentenceEncoder(Protocol):
    """A model that gives vectors for whole texts as well as for their tokens."""

    dim: int

    @property
    def source(self) -> str | None:
        """The name by which `load_embeddings` finds the model, if it has files."""

    @property
    def scale(self) -> float:
        """The factor that brings its cosine distances to MiniLM's, for which thresholds are set."""

    def fingerprint(self) -> str:
        """Return a text that changes whenever the model's outputs would."""

    def read(
        self,
        texts: Sequence[str],
        role: Role = "text",
        n_jobs: int | None = None,
        progress: Progress | None = None,
    ) -> Iterator[EncoderOutput]:
        """Run the model on each text, in order."""

    def with_cache(self, cache: WindowCache) -> Any:
        """Return the same embeddings, which take from `cache` the windows that it still holds."""


class Traits(NamedTuple):
    """How some embeddings differ from a plain table of word vectors."""

    #: A word's vector depends on the text around it.
    contextual: bool = False
    #: Vectors are composed from the default English subword model. So every string has one, and
    #: its rarity tells whether that model knows it as a whole word.
    default_subwords: bool = False
    #: The model, if it also gives vectors for whole texts.
    sentence_encoder: SentenceEncoder | None = None
    #: The spaCy Vocab that holds the vectors, if one does.
    spacy_vocab: Any = None
