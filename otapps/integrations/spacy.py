"""A spaCy component that makes ``doc.similarity`` use word mover's distance.

spaCy imports this module whenever anyone builds a pipeline, so it loads nothing else until a
similarity is asked for.

>>> import spacy
>>> nlp = spacy.blank("en")
>>> _ = nlp.add_pipe("otapps_wmd")
>>> nlp("The cat sleeps").similarity(nlp("the cat sleeps!"))
1.0
"""

import functools
import os
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from spacy.language import Language

if TYPE_CHECKING:
    from ..text.distance._mover import WordMover

__all__ = ["WmdComponent"]

_FACTORY_NAME = "otapps_wmd"
_FILE_NAME = "mover.otapps"


class WmdComponent:
    """A pipeline component that sets the similarity of a Doc and its Spans to 1 / (1 + distance).

    spaCy drops hooks when it serialises a Doc. They are put back after ``nlp.pipe(n_process=2)``.
    On a Doc from disk, a DocBin or ``Doc.from_docs``, call the component again. A mover that you
    set, fit or change is saved with the pipeline.

    Parameters
    ----------
    vocab : spacy.vocab.Vocab
        The pipeline's vocabulary.
    name : str
        The component's name in the pipeline.
    settings : dict
        Its config, which ``nlp.add_pipe("otapps_wmd", config=...)`` fills in.

    Examples
    --------
    >>> import spacy
    >>> nlp = spacy.blank("en")
    >>> component = nlp.add_pipe("otapps_wmd", config={"classic": True})
    >>> component.mover.metric
    'euclidean'
    """

    # Pickled pipelines hold the names of these attributes, and of those that __init__ sets.
    #: The fingerprint of the mover as the config built it, or None if it came from elsewhere.
    _built: tuple[Any, ...] | None = None
    #: The bytes of a saved mover, which is restored on first use.
    _stored = b""

    def __init__(self, vocab: Any, name: str, settings: dict[str, Any]) -> None:
        self._vocab = vocab
        self._settings = settings
        self._mover: WordMover | None = None
        self._process = os.getpid()
        _keep_hooks_across_processes()

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Restore a pickled component, in a process that may not have built one."""
        vars(self).update(state)
        _keep_hooks_across_processes()

    @property
    def mover(self) -> "WordMover":
        """The mover in use. It is built late, since spaCy loads vectors after components."""
        if self._mover is None:
            from . import _spacy_movers as movers

            if self._stored:
                self._mover = movers.from_bytes(self._stored, self._vocab, self._settings)
            else:
                self._mover = movers.from_config(self._settings, self._vocab)
                self._built = movers.fingerprint(self._mover)
        return self._mover

    @mover.setter
    def mover(self, mover: "WordMover") -> None:
        if not hasattr(mover, "distance"):
            raise TypeError(f"mover is a {type(mover).__name__}. Set a WordMover(embeddings).")
        self._mover = mover
        self._built = None

    def __call__(self, doc: Any) -> Any:
        """Set a Doc's similarity hooks.

        Parameters
        ----------
        doc : spacy.tokens.Doc
            The Doc, which is changed in place.

        Returns
        -------
        spacy.tokens.Doc
            The same Doc.
        """
        doc.user_hooks["similarity"] = self.similarity
        doc.user_span_hooks["similarity"] = self.similarity
        if os.getpid() != self._process:
            # In a worker of nlp.pipe, spaCy would warn that the hooks are lost. They are put back.
            self._process = os.getpid()
            warnings.filterwarnings("ignore", r"\[W109\]")
        return doc

    def to_bytes(self, *, exclude: Iterable[str] = ()) -> bytes:
        """Serialise the mover.

        Parameters
        ----------
        exclude : iterable of str
            Ignored. It is here for spaCy.

        Returns
        -------
        bytes
            The mover, or nothing if the config describes it.
        """
        if self._mover is None:
            return self._stored
        from . import _spacy_movers as movers

        if movers.fingerprint(self._mover) == self._built:
            return b""
        return movers.to_bytes(self._mover, self._vocab, self._settings)

    def from_bytes(self, data: bytes, *, exclude: Iterable[str] = ()) -> Self:
        """Take a serialised mover.

        Parameters
        ----------
        data : bytes
            What `to_bytes` returned.
        exclude : iterable of str
            Ignored. It is here for spaCy.

        Returns
        -------
        WmdComponent
            This component.
        """
        self._stored = data
        self._mover = None
        self._built = None
        return self

    def to_disk(self, path: str | os.PathLike[str], *, exclude: Iterable[str] = ()) -> None:
        """Write the mover to a folder.

        Parameters
        ----------
        path : str or path
            The folder, which is made if it is missing.
        exclude : iterable of str
            Ignored. It is here for spaCy.
        """
        from ..io._files import write_whole

        data = self.to_bytes()
        Path(path).mkdir(parents=True, exist_ok=True)
        with write_whole(Path(path, _FILE_NAME)) as file:
            file.write(data)

    def from_disk(self, path: str | os.PathLike[str], *, exclude: Iterable[str] = ()) -> Self:
        """Read the mover that `to_disk` wrote. Without that file, the config describes the mover.

        Parameters
        ----------
        path : str or path
            The folder.
        exclude : iterable of str
            Ignored. It is here for spaCy.

        Returns
        -------
        WmdComponent
            This component.
        """
        file = Path(path, _FILE_NAME)
        return self.from_bytes(file.read_bytes() if file.exists() else b"")

    def similarity(self, a: Any, b: Any) -> float:
        """Compute 1 / (1 + distance) between two texts.

        Parameters
        ----------
        a : Doc or Span
            The first text.
        b : Doc, Span, Token or Lexeme
            The second.

        Returns
        -------
        float
            From 1 for the same words down to 0 for a text with no usable word.
        """
        return 1 / (1 + self.mover.distance(a, _as_document(b)))


def _as_document(text: Any) -> Any:
    """Return a Token as a Span of one, a Lexeme as its string, and anything else as it is."""
    is_token_or_lexeme = hasattr(text, "orth") and hasattr(text, "is_punct")
    if not is_token_or_lexeme:
        return text
    if hasattr(text, "doc"):
        return text.doc[text.i : text.i + 1]
    return text.text


@functools.cache
def _keep_hooks_across_processes() -> None:
    """Wrap `Language.pipe`, once, so that it sets the hooks again on Docs that workers send back.

    No component runs on those Docs. The wrapper goes on the class, and not on one pipeline, because
    a component is not told when another pipeline sources it.
    """
    original_pipe = Language.pipe

    @functools.wraps(original_pipe)
    def pipe(nlp: Any, *args: Any, **options: Any) -> Iterator[Any]:
        results = original_pipe(nlp, *args, **options)
        if options.get("n_process", 1) == 1:
            return results
        disabled = options.get("disable", ())
        for name, component in reversed(nlp.pipeline):  # the last one's hooks would have won
            if isinstance(component, WmdComponent) and name not in disabled:
                return _with_hooks(results, component)
        return results

    Language.pipe = pipe


def _with_hooks(results: Iterator[Any], component: WmdComponent) -> Iterator[Any]:
    """Yield each Doc, or each pair of a Doc and its context, with the component's hooks set."""
    for result in results:
        doc = result[0] if isinstance(result, tuple) else result
        component(doc)
        yield result


class _Rehooking:
    """The `pipe` attribute of pipelines that were pickled with otapps 0.1, which name it here."""

    _nlp: Any

    def __call__(self, *args: Any, **options: Any) -> Iterator[Any]:
        """Call the `pipe` method of the pipeline's class."""
        return type(self._nlp).pipe(self._nlp, *args, **options)


def _make_component(
    nlp: Language,
    name: str,
    embeddings: str | None,
    classic: bool,
    structured: bool,
    weighting: str | None,
    metric: str | None,
    stop_words: bool | str | list[str] | None,
) -> WmdComponent:
    """Build the component for spaCy, which checks a config against these annotations."""
    settings = {
        "classic": classic,
        "structured": structured,
        "embeddings": embeddings,
        "weighting": weighting,
        "metric": metric,
        "stop_words": stop_words,
    }
    return WmdComponent(nlp.vocab, name, settings)


Language.factory(
    _FACTORY_NAME,
    default_config={
        "classic": False,
        "structured": False,
        "embeddings": None,
        "weighting": None,
        "metric": None,
        "stop_words": None,
    },
    func=_make_component,
)
