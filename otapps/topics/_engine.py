"""What gives a new document its shares."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from otapps_core.checks import require_positive

from .._types import Document, Floats, Progress, Vectors
from ..io._archive import Arrays, expect, expect_array, expect_list, expect_shares
from ..text.analysis._documents import document_text
from ..text.analysis._normalization import strip_markup
from ..text.embeddings._base import traits_of
from ..text.embeddings._load import load_embeddings
from ..text.embeddings._protocol import SentenceEncoder
from ._features import Features
from ._plsa import Mixer
from ._reading import plain, without
from ._terms import Terms


class Assigned(NamedTuple):
    """Documents' weighted words, their shares, and which of them are filler or fit no topic."""

    rows: csr_array
    shares: Floats
    filler: NDArray[np.bool_]
    strays: NDArray[np.bool_]


@dataclass(frozen=True)
class Engine:
    """`encoder` gives documents their own vectors: a transformer, or its source and fingerprint."""

    terms: Terms
    mixer: Mixer
    filler: dict[str, int]
    least_fit: float
    encoder: SentenceEncoder | list[str] | None

    @property
    def words(self) -> list[str]:
        return self.terms.words

    @property
    def vectors(self) -> Vectors:
        return self.terms.vectors

    @property
    def language(self) -> str:
        return self.terms.language

    @property
    def topics(self) -> Floats:
        return self.mixer.topics

    def assign(self, docs: Sequence[Document], own: Any, n_jobs: int | None) -> Assigned:
        width = self.mixer.features.own_width
        if own is not None:
            own = checked_vectors(own, len(docs), width)
        elif width:
            own = encode(docs, self._model(), n_jobs, None)
        return self.assign_counts(docs, self.terms.counts(docs), own)[0]

    def assign_counts(
        self, docs: Sequence[Document], counts: csr_array, own: Vectors | None
    ) -> tuple[Assigned, Floats]:
        """Also how well each fits its nearest topic."""
        filler = np.array([bool(self.filler) and plain(doc) in self.filler for doc in docs], bool)
        rows = self.terms.weigh(counts := without(counts, filler))
        shares, fits = self.mixer.shares(counts, rows, own)
        shares[np.diff(rows.indptr) == 0] = 1 / shares.shape[1]
        return Assigned(rows, shares, filler, fits < self.least_fit), fits

    def describe(self) -> tuple[dict[str, Any], Arrays]:
        (metadata, arrays), mixer, encoder = self.terms.describe(), self.mixer, self.encoder
        if not isinstance(encoder, list | None):
            encoder = [encoder.source, encoder.fingerprint()] if encoder.source else None
        metadata |= {"filler": self.filler, "least_fit": self.least_fit, "encoder": encoder}
        metadata |= {"prior": mixer.prior, "sharpness": mixer.sharpness}
        latent = mixer.features.views[:, : mixer.features.n_latent]
        arrays |= {"latent": latent, "centre": mixer.features.centre, "axes": mixer.features.axes}
        return metadata, arrays | {"centres": mixer.centres, "atoms": mixer.topics}

    @classmethod
    def restore(cls, metadata: dict[str, Any], arrays: Arrays) -> "Engine":
        def finite(name: str, *shape: int | None) -> Vectors:
            expect(np.isfinite(found := expect_array(arrays, name, "f4", *shape)).all(), name)
            return found.copy()

        n = len((terms := Terms.restore(metadata, arrays)).words)
        latent, centre, topics = (
            finite("latent", n, None),
            finite("centre", None),
            expect_shares(arrays, "atoms", None, n),
        )
        views = np.hstack([latent, finite("vectors", n, None)])
        features = Features(views, latent.shape[1], centre, finite("axes", len(centre), None))
        expect(features.own_width >= 0 and topics.all() and 0 < terms.idf.min() < 1e6, "topics")
        settings = (require_positive(metadata[name], name) for name in ("prior", "sharpness"))
        mixer = Mixer(
            features, finite("centres", len(topics), features.axes.shape[1]), topics, *settings
        )
        encoder = metadata["encoder"] and expect_list(metadata["encoder"], "encoder", str)
        return cls(terms, mixer, dict(metadata["filler"]), float(metadata["least_fit"]), encoder)

    def _model(self) -> SentenceEncoder:
        if not isinstance(self.encoder, list | None):
            return self.encoder
        if not self.encoder:
            raise ValueError(
                "This model was fitted on vectors that it cannot make. "
                "Pass these documents' as vectors=."
            )
        model = traits_of(load_embeddings(source := self.encoder[0])).sentence_encoder
        if model is None or model.fingerprint() != self.encoder[-1]:
            raise ValueError(f"The model {source} has changed since this fit. Restore it.")
        return model


def encode(
    docs: Sequence[Document], model: SentenceEncoder, n_jobs: int | None, progress: Progress | None
) -> Vectors:
    texts = [strip_markup(document_text(doc)) for doc in docs]
    vectors = [reading.vector() for reading in model.read(texts, "text", n_jobs, progress)]
    return np.array(vectors, np.float32).reshape(len(docs), model.dim)


def checked_vectors(vectors: Any, n: int, width: int | None = None) -> Vectors:
    if width == 0:
        raise ValueError("This model was fitted without vectors. Leave them out.")
    array = np.asarray(vectors, np.float32)
    if array.ndim != 2 or array.shape != (n, width or array.shape[1] or 1):
        raise ValueError(
            f"vectors has shape {array.shape}. Give a row of {width or 'some'} numbers "
            f"for each of the {n:,} documents."
        )
    if not np.isfinite(array).all():
        raise ValueError("vectors holds NaN or inf. Give those documents zeros.")
    return array
