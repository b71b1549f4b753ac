"""RobEM: Akbarian Rastaghi, Kamalloo and Rafiei, "Probing the Robustness of Pre-trained Language
Models for Entity Matching".

CIKM 2022. A cross-encoder without attribute names, with a deeper head and a weighted loss.
"""

from collections.abc import Sequence

import torch

from benchmarks.language_models.training import Pair, Record, Rival


class RobEM(Rival):
    class_weights = (0.2, 0.8)

    def __init__(self, records: Sequence[Record]) -> None:
        super().__init__(records)
        self.head = torch.nn.Sequential(
            torch.nn.Dropout(0.1),
            torch.nn.Linear(self.width, self.width),
            torch.nn.Tanh(),
            torch.nn.Dropout(0.1),
            torch.nn.Linear(self.width, 2),
        )

    def forward(self, pairs: Sequence[Pair]) -> torch.Tensor:
        return self.head(self.encoded([self.texts(pair) for pair in pairs]))

    def texts(self, pair: Pair) -> tuple[str, str]:
        """In training, half of the pairs have their attributes shuffled, and half are swapped."""
        left, right = (list(record.values()) for record in pair)
        if self.training and self.random.random() < 0.5:
            self.random.shuffle(left)
            self.random.shuffle(right)
        if self.training and self.random.random() < 0.5:
            left, right = right, left
        return " | ".join(left), " | ".join(right)
