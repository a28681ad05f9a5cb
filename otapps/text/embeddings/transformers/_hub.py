"""From a model's name to its folder. Only settings, tokenizers and weights are fetched."""

import fnmatch
import importlib.util
from pathlib import Path
from typing import NamedTuple


class PinnedModel(NamedTuple):
    """A model at a fixed revision, so that its short name always gives the same numbers."""

    repository: str
    revision: str
    #: The most pieces that it reads at once, where the repository does not state that.
    max_length: int | None = None

    @property
    def source(self) -> str:
        """Its full name, as `fetch` takes it."""
        return f"hf:{self.repository}@{self.revision}"


NAMED_MODELS = {
    "minilm": PinnedModel(
        "Xenova/all-MiniLM-L6-v2", "751bff37182d3f1213fa05d7196b954e230abad9", max_length=256
    ),
    "multilingual": PinnedModel(
        "sentence-transformers/paraphrase-multilingual-MiniLM-L12-v2",
        "e8f8c211226b894fcb81acc59f3b34ba3efd5f42",
    ),
}
ONNX_FILES = ("onnx/model.onnx", "model.onnx")
_SAFETENSORS_FILES = ("model.safetensors", "model.safetensors.index.json")
_PYTORCH_FILE = "pytorch_model.bin"
_CONFIG_PATTERNS = (
    "config*.json",
    "modules.json",
    "sentence_*config.json",
    "[0-9]_*/config.json",
    "tokenizer*.json",
    "special_tokens_map.json",
)
_VOCABULARY_PATTERNS = ("vocab.*", "merges.txt", "*.model")


def require_sentence_transformers(name: str) -> None:
    """Raise ImportError, naming the model, unless sentence-transformers is installed."""
    if importlib.util.find_spec("sentence_transformers") is None:
        raise ImportError(
            f"{name} has no ONNX file that can stand for it, so it needs PyTorch. "
            'Install the extra: pip install "otapps[sentence-transformers]".'
        )


def has_weights(folder: Path) -> bool:
    """Return whether a folder has weights in ONNX, safetensors or PyTorch form."""
    names = (*ONNX_FILES, *_SAFETENSORS_FILES, _PYTORCH_FILE)
    return any((folder / name).is_file() for name in names)


def pinned_model(repository: str) -> PinnedModel | None:
    """Return the named model that comes from this repository, if any does."""
    for model in NAMED_MODELS.values():
        if model.repository == repository:
            return model
    return None


def parse_source(source: str) -> tuple[str, str | None]:
    """Return the repository and any revision in ``hf:ORG/NAME[@REVISION]``."""
    repository, _, revision = source.removeprefix("hf:").partition("@")
    return repository, revision or None


def fetch(source: str) -> Path:
    """Return the folder of ``hf:ORG/NAME[@REVISION]``, whose name is the model's commit.

    A complete copy in the cache is used without asking the network.
    """
    from huggingface_hub.utils import validate_repo_id

    repository, revision = parse_source(source)
    try:
        validate_repo_id(repository)
    except ValueError:
        raise ValueError(f"{source!r} is not a model's name. Write it as hf:ORG/NAME.") from None

    cached = _cached_folder(repository, revision)
    if cached is not None and _is_complete(cached, repository):
        return cached
    try:
        return _download(repository, revision)
    except ImportError:
        raise
    except Exception as error:  # each version of the client has its own HTTP library's errors
        if cached is not None:
            return cached
        if isinstance(error, OSError) and error.errno and error.filename:
            raise  # the fault is in the local disk, and not in the network
        reason = str(error).strip().partition("\n")[0][:120].rstrip(".")
        raise OSError(
            f"The model {repository} is not cached, and Hugging Face did not serve it ({reason}). "
            "Check its name and the connection, or give a folder that holds it."
        ) from None


def _cached_folder(repository: str, revision: str | None) -> Path | None:
    """Return the model's folder in Hugging Face's cache, or None unless its weights are there."""
    from huggingface_hub import try_to_load_from_cache

    config_path = try_to_load_from_cache(repository, "config.json", revision=revision)
    if not isinstance(config_path, str):
        return None
    folder = Path(config_path).parent
    return folder if has_weights(folder) else None


def _is_complete(folder: Path, repository: str) -> bool:
    """Return whether a cached model has its tokenizer, and its pooling is known.

    Another program may have cached the weights without the files that give the pooling.
    """
    if not (folder / "tokenizer.json").exists():
        return False
    if (folder / "modules.json").exists():
        return True
    return pinned_model(repository) is not None and (folder / "onnx").exists()


def _download(repository: str, revision: str | None) -> Path:
    """Download the files that are needed to run a model, and return their folder."""
    from huggingface_hub import hf_hub_download, model_info

    siblings = model_info(repository, revision=revision).siblings or ()
    files = [sibling.rfilename for sibling in siblings]
    # The weights come last, so that their presence marks a complete copy.
    for name in _matching(files, *_CONFIG_PATTERNS) + _weight_files(repository, files):
        hf_hub_download(repository, name, revision=revision)
    return Path(hf_hub_download(repository, "config.json", revision=revision)).parent


def _weight_files(repository: str, files: list[str]) -> list[str]:
    """Choose among a repository's files: ONNX if it can serve, or else what PyTorch needs."""
    onnx_files = _matching(files, *ONNX_FILES)
    has_dense_layer = bool(_matching(files, "[0-9]_Dense/config.json"))  # which ONNX leaves out
    if onnx_files and "tokenizer.json" in files and not has_dense_layer:
        external_data = _matching(files, f"{onnx_files[0]}?data")
        return [*external_data, onnx_files[0]]

    require_sentence_transformers(repository)
    weights = _matching(files, "[0-9]_*/*.safetensors", "model-*.safetensors", *_SAFETENSORS_FILES)
    if not weights:
        weights = _matching(files, f"[0-9]_*/{_PYTORCH_FILE}", _PYTORCH_FILE)
    return _matching(files, *_VOCABULARY_PATTERNS) + weights


def _matching(files: list[str], *patterns: str) -> list[str]:
    """Return the files that match each glob pattern in turn. A wildcard matches no slash."""
    return [
        name
        for pattern in patterns
        for name in fnmatch.filter(files, pattern)
        if name.count("/") == pattern.count("/")
    ]
