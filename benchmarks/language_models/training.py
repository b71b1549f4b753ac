"""What the three rivals share: the encoder, the training loop, and a threshold from validation."""

import copy
import random
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
import transformers

from benchmarks.language_models.scoring import best_threshold
from faster_polars.matchers.language.neural import DEFAULT_MODEL, half_precision

MOST_TOKENS, BATCH, RATE, EPOCHS = 192, 16, 1e-4, 4

Record = dict[str, str]
Pair = tuple[Record, Record]


@dataclass(frozen=True)
class Labelled:
    pairs: list[Pair]
    same: np.ndarray
    weights: np.ndarray


class Rival(torch.nn.Module):
    """`forward` takes pairs, and gives the logits of different and of same."""

    class_weights = (1.0, 1.0)

    def __init__(self, records: Sequence[Record]) -> None:
        """`records` are those that the labels were drawn from."""
        super().__init__()
        transformers.logging.set_verbosity_error()
        transformers.logging.disable_progress_bar()
        torch.manual_seed(0)
        self.random, self.threshold = random.Random(0), 0.5
        self.attributes = list(records[0])
        self.tokenizer = transformers.AutoTokenizer.from_pretrained(DEFAULT_MODEL)
        self.encoder = transformers.AutoModel.from_pretrained(
            DEFAULT_MODEL, attn_implementation="eager"
        )
        self.encoder.get_input_embeddings().requires_grad_(False)
        self.width = self.encoder.config.hidden_size

    def tokens(self, *texts: list[str], most: int = MOST_TOKENS) -> Any:
        options = {"padding": True, "truncation": True, "max_length": most}
        return self.tokenizer(*texts, **options, return_tensors="pt")

    def encoded(self, texts: Sequence[tuple[str, str]]) -> torch.Tensor:
        """The vector at [CLS] of each pair of texts."""
        tokens = self.tokens(*map(list, zip(*texts, strict=True)))
        return self.encoder(**tokens).last_hidden_state[:, 0]

    def fit(self, train: Labelled, valid: Labelled) -> None:
        """Keep the epoch and the threshold with the best F1 on `valid`, and of equals the last."""
        steps = EPOCHS * -(-len(train.pairs) // BATCH)
        optimiser = torch.optim.AdamW(self.parameters(), RATE, fused=True)
        schedule = transformers.get_linear_schedule_with_warmup(optimiser, steps // 10, steps)
        best, weights, same = -1.0, torch.tensor(self.class_weights), torch.tensor(train.same)
        for _ in range(EPOCHS):
            self.train()
            for batch in torch.randperm(len(same)).split(BATCH):
                with half_precision("cpu"):
                    logits = self([train.pairs[at] for at in batch])
                loss = torch.nn.functional.cross_entropy(
                    logits.float(), same[batch].long(), weights
                )
                loss.backward()
                torch.nn.utils.clip_grad_norm_(self.parameters(), 1.0)
                optimiser.step()
                schedule.step()
                optimiser.zero_grad()
            f1, threshold = best_threshold(self.scores(valid.pairs), valid.same, valid.weights)
            if f1 >= best:
                best, self.threshold, state = f1, threshold, copy.deepcopy(self.state_dict())
        self.load_state_dict(state)

    def scores(self, pairs: Sequence[Pair]) -> np.ndarray:
        """Pairs of like length share a batch, which saves padding."""
        self.eval()
        lengths = [sum(map(len, [*left.values(), *right.values()])) for left, right in pairs]
        scores = torch.empty(len(pairs), dtype=torch.float64)
        with torch.no_grad(), half_precision("cpu"):
            for batch in torch.tensor(lengths).argsort(stable=True).split(2 * BATCH):
                scores[batch] = self([pairs[at] for at in batch]).double().softmax(1)[:, 1]
        return scores.numpy()
