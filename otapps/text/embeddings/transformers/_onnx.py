"""A model on ONNX Runtime."""

import hashlib
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...._types import Integers, Vectors
from ._hub import ONNX_FILES
from ._network import Prompts, read_config

_POOLING_FUNCTIONS: dict[str, Callable[[Vectors], Any]] = {
    "mean": lambda states: states.mean(axis=1),
    "cls": lambda states: states[:, 0],
    "max": lambda states: states.max(axis=1),
    "lasttoken": lambda states: states[:, -1],
}
#: sentence-transformers names the mode, or else sets a flag such as "pooling_mode_mean_tokens".
_FLAG_PREFIX = "pooling_mode_"
_MODE_OF_FLAG = {"mean_tokens": "mean", "cls_token": "cls", "max_tokens": "max"}
#: A model with any other sentence-transformers module needs PyTorch.
_SUPPORTED_MODULES = {"Transformer", "Pooling", "Normalize"}
_SUPPORTED_INPUTS = {"input_ids", "attention_mask", "token_type_ids"}
#: BERT's limit, in pieces. It is assumed where a model states none.
_DEFAULT_MAX_LENGTH = 512


class _Pooling(NamedTuple):
    """How a window's hidden states become one vector."""

    mode: str
    include_prompt: bool


def open_onnx(folder: Path, name: str, max_length: int | None) -> "OnnxNetwork | None":
    """Load a folder's ONNX file, or return None if the model needs more than plain pooling."""
    module_folders = {
        module["type"].rpartition(".")[2]: module["path"]
        for module in read_config(folder / "modules.json")
    }
    pooling = _read_pooling(folder / module_folders.get("Pooling", "1_Pooling") / "config.json")
    if not set(module_folders) <= _SUPPORTED_MODULES or pooling.mode not in _POOLING_FUNCTIONS:
        return None
    if not (folder / "tokenizer.json").is_file():
        return None
    for file in ONNX_FILES:
        if (folder / file).is_file():
            return OnnxNetwork(folder, folder / file, name, max_length, pooling)
    return None


def _read_pooling(path: Path) -> _Pooling:
    """Read a pooling module's settings. Several modes are joined by "+", and none is the mean."""
    config = read_config(path)
    flags = [
        key.removeprefix(_FLAG_PREFIX)
        for key, is_set in config.items()
        if key.startswith(_FLAG_PREFIX) and is_set
    ]
    flagged_mode = "+".join(_MODE_OF_FLAG.get(flag, flag) for flag in flags)
    mode = config.get("pooling_mode") or flagged_mode or "mean"
    return _Pooling(str(mode), config.get("include_prompt", True))


class OnnxNetwork:
    """A `Network` on ONNX Runtime. It has no threads, so it survives `fork` and never spins."""

    is_single_threaded = True

    def __init__(
        self, folder: Path, path: Path, name: str, max_length: int | None, pooling: _Pooling
    ) -> None:
        self._path = path
        self._pooling = pooling
        self.tokenizer, self._session = _load_tokenizer_and_session(folder, path)
        self._input_names = [node.name for node in self._session.get_inputs()]
        output = self._session.get_outputs()[0]
        self._output_name = output.name
        if not set(self._input_names) <= _SUPPORTED_INPUTS or len(output.shape) != 3:
            raise ValueError(f"{path} gives no vector for each token. Name a text encoder.")

        sentence_config = read_config(folder / "sentence_bert_config.json")
        model_config = read_config(folder / "config.json")
        tokenizer_config = read_config(folder / "tokenizer_config.json")
        max_length = sentence_config.get("max_seq_length") or max_length
        if not max_length:
            max_length = min(
                tokenizer_config.get("model_max_length") or _DEFAULT_MAX_LENGTH,
                model_config.get("max_position_embeddings") or _DEFAULT_MAX_LENGTH,
            )
        self.max_length = int(max_length)
        self.lowercase = bool(sentence_config.get("do_lower_case"))

        prompt_config = read_config(folder / "config_sentence_transformers.json")
        self.prompts = Prompts.from_config(
            f"{name}/{model_config.get('_name_or_path')}",
            prompt_config.get("prompts") or {},
            prompt_config.get("default_prompt_name"),
        )

    def run(self, ids: Integers, prompt_length: int) -> tuple[Vectors, Vectors]:
        """Return each piece's hidden state and each row's pooled vector."""
        available = {
            "input_ids": ids,
            "attention_mask": np.ones_like(ids),
            "token_type_ids": np.zeros_like(ids),
        }
        inputs = {name: available[name] for name in self._input_names}
        [states] = self._session.run([self._output_name], inputs)
        states = states.astype(np.float32, copy=False)
        mode, include_prompt = self._pooling
        first_pooled = 0 if include_prompt or mode == "cls" else prompt_length
        return states, _POOLING_FUNCTIONS[mode](states[:, first_pooled:])

    def hash_weights(self) -> str:
        """Return the SHA-256 of the pooling, the ONNX file and any external data beside it."""
        sha = hashlib.sha256(json.dumps(self._pooling).encode())
        external_data = sorted(self._path.parent.glob(f"{self._path.name}?data"))
        for path in (self._path, *external_data):
            with open(path, "rb") as file:
                hashlib.file_digest(file, lambda: sha)
        return sha.hexdigest()


def _load_tokenizer_and_session(folder: Path, onnx_path: Path) -> tuple[Any, Any]:
    """Return a model's tokenizer, and a quiet session that runs it on the calling thread."""
    import onnxruntime
    from tokenizers import Tokenizer

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    options.log_severity_level = 4  # fatal errors only
    try:
        tokenizer = Tokenizer.from_file(str(folder / "tokenizer.json"))
        session = onnxruntime.InferenceSession(onnx_path, options, ["CPUExecutionProvider"])
    except Exception as error:  # both libraries raise the base class
        reason = str(error).partition("\n")[0][-120:]
        raise ValueError(
            f"The model in {folder} cannot be read ({reason}). Delete it, and get it again."
        ) from None
    return tokenizer, session
