"""A model in sentence-transformers."""

import copy
import hashlib
from pathlib import Path
from typing import Any

from ...._types import Integers, Vectors
from ._hub import require_sentence_transformers
from ._network import Prompts, read_config


def open_torch(folder: Path, name: str) -> "TorchNetwork":
    """Load the model in a folder with sentence-transformers, unless it would run its own code."""
    require_sentence_transformers(name)
    if _needs_custom_code(folder):
        raise ValueError(
            f"{name} brings code of its own, which otapps does not run. If you trust it, load it "
            "as a SentenceTransformer and pass that."
        )
    from sentence_transformers import SentenceTransformer
    from transformers.utils import logging

    showed_progress = logging.is_progress_bar_enabled()
    logging.disable_progress_bar()
    try:
        model = SentenceTransformer(str(folder), trust_remote_code=False, local_files_only=True)
    finally:
        if showed_progress:
            logging.enable_progress_bar()
    return TorchNetwork(model, name)


def _needs_custom_code(folder: Path) -> bool:
    """Return whether a model names classes from outside sentence-transformers and transformers."""
    for module in read_config(folder / "modules.json"):
        if not module["type"].startswith("sentence_transformers."):
            return True
    return "auto_map" in read_config(folder / "config.json")


class TorchNetwork:
    """A `Network` that runs a SentenceTransformer. PyTorch has threads of its own."""

    is_single_threaded = False

    def __init__(self, model: Any, name: str | None = None) -> None:
        tokenizer = getattr(model.tokenizer, "backend_tokenizer", None)
        if tokenizer is None or not hasattr(model[0], "auto_model"):
            raise ValueError(
                "This SentenceTransformer gives no vector for each token, or has no fast "
                "tokenizer. Use a transformer, such as 'minilm'."
            )
        self.model = model
        self.tokenizer = copy.deepcopy(tokenizer)  # its padding and truncation will be turned off
        self.max_length = int(model.max_seq_length)
        self.lowercase = bool(getattr(model[0], "do_lower_case", False))
        known_names = f"{name}/{model[0].auto_model.config.name_or_path}"
        self.prompts = Prompts.from_config(known_names, model.prompts, model.default_prompt_name)

    def run(self, ids: Integers, prompt_length: int) -> tuple[Vectors, Vectors]:
        """Return each piece's hidden state and each row's pooled vector."""
        import torch

        input_ids = torch.from_numpy(ids).to(self.model.device)
        attention_mask = torch.ones_like(input_ids)
        features: dict[str, Any] = {"input_ids": input_ids, "attention_mask": attention_mask}
        if prompt_length:
            features["prompt_length"] = prompt_length
        self.model.eval()
        with torch.inference_mode():
            outputs = self.model(features)
        states = outputs["token_embeddings"].float().cpu().numpy()
        pooled = outputs["sentence_embedding"].float().cpu().numpy()
        return states, pooled

    def hash_weights(self) -> str:
        """Return the SHA-256 of the model's parameters."""
        sha = hashlib.sha256()
        for tensor in self.model.state_dict().values():
            sha.update(tensor.float().cpu().contiguous().numpy().data)
        return sha.hexdigest()
