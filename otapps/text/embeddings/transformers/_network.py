"""What runs a model, and the settings by which its texts are read."""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple, Protocol, Self

from ...._types import Integers, Vectors

_E5_NAME = re.compile(r"(?:^|[/\\_-])e5-(?:small|base|large)")


class Prompts(NamedTuple):
    """What the model expects before a text: to compare it, to search for it, and to be found."""

    text: str = ""
    query: str = ""
    passage: str = ""

    @classmethod
    def from_config(cls, model_name: str, prompts: Mapping[str, str], default: str | None) -> Self:
        """Choose among a model's named prompts. `default` is the name of its usual one."""
        # The e5 models state theirs only in prose, so they are known by name.
        if not any(prompts.values()) and _E5_NAME.search(model_name):
            return cls(text="query: ", query="query: ", passage="passage: ")
        text = prompts.get(default or "") or ""
        query = prompts.get("query") or text
        passage = prompts.get("document") or prompts.get("passage") or prompts.get("corpus") or text
        return cls(text, query, passage)


class Network(Protocol):
    """A transformer and its tokenizer, on some runtime."""

    #: A tokenizers.Tokenizer that nothing else uses.
    tokenizer: Any
    #: The most pieces that it reads at once, special tokens included.
    max_length: int
    #: Whether texts must be put in lower case first.
    lowercase: bool
    prompts: Prompts
    #: Whether a run takes one thread, so that several batches should be run at once.
    is_single_threaded: bool

    def run(self, ids: Integers, prompt_length: int) -> tuple[Vectors, Vectors]:
        """Return each piece's hidden state and each row's pooled vector.

        `ids` has a row for each window. The first `prompt_length` pieces of each are a prompt.
        """

    def hash_weights(self) -> str:
        """Return a hash that changes if the weights do."""


def read_config(path: Path) -> Any:
    """Return the contents of one of a model's JSON files, or an empty dict if it is absent."""
    if not path.is_file():
        return {}
    try:
        return json.loads(path.read_bytes())
    except ValueError:
        raise ValueError(f"{path} is not JSON. Get the model again.") from None
