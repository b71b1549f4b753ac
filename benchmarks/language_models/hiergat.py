"""HG: Yao, Gu, Cong, Jin and Lv, "Entity Resolution with Hierarchical Graph Attention Networks".

SIGMOD 2022, the pairwise model. A pair is a graph of tokens, attributes and entities.
"""

from collections.abc import Sequence
from typing import Any

import torch

from benchmarks.language_models.training import MOST_TOKENS, Pair, Record, Rival

_SLOPE, _NEVER = 0.2, -1e4


class HierGAT(Rival):
    def __init__(self, records: Sequence[Record]) -> None:
        super().__init__(records)
        count, width = len(self.attributes), self.width
        self.pooling = torch.nn.ModuleList(_attention(width) for _ in range(count))
        self.belonging = torch.nn.ModuleList(_attention(2 * width) for _ in range(count))
        self.structure = _attention((2 * count + 1) * width)
        self.head = torch.nn.Sequential(torch.nn.Dropout(0.1), torch.nn.Linear(width, 2))

    def forward(self, pairs: Sequence[Pair]) -> torch.Tensor:
        left, right = (
            [[pair[side][name] for pair in pairs] for name in self.attributes] for side in (0, 1)
        )
        both = [self.tokens(a, b) for a, b in zip(left, right, strict=True)]
        nodes = self._attribute_nodes(both)

        def read(tokens: Any) -> torch.Tensor:
            embedded = self._in_context(tokens.pop("input_ids"), *nodes)
            return self.encoder(inputs_embeds=embedded, **tokens).last_hidden_state[:, 0]

        # Attribute summarisation, then entity summarisation: the attributes' vectors side by side.
        summaries = [
            read(self.tokens(a + b, most=MOST_TOKENS // 2)).chunk(2)
            for a, b in zip(left, right, strict=True)
        ]
        entities = torch.cat([half for each in summaries for half in each], dim=1)
        # Attribute comparison, then entity comparison: the two entities weigh the comparisons.
        compared = torch.stack([read(tokens) for tokens in both], dim=1)
        views = torch.cat([entities[:, None].expand(-1, len(both), -1), compared], dim=2)
        return self.head((self.structure(views).softmax(1) * compared).sum(1))

    def _attribute_nodes(self, both: list[Any]) -> tuple[torch.Tensor, list[torch.Tensor]]:
        """Each attribute's vector, by attention over its tokens, and those tokens (-1 is none)."""
        special, vectors, members = torch.tensor(self.tokenizer.all_special_ids), [], []
        for tokens, attention in zip(both, self.pooling, strict=True):
            ids = tokens["input_ids"]
            embedded, is_word = self.encoder.get_input_embeddings()(ids), ~torch.isin(ids, special)
            weights = attention(embedded).masked_fill(~is_word[..., None], _NEVER).softmax(1)
            vectors.append((weights * embedded).sum(1))
            members.append(ids.masked_fill(~is_word, -1))
        return torch.stack(vectors, dim=1), members

    def _in_context(
        self, ids: torch.Tensor, vectors: torch.Tensor, members: list[torch.Tensor]
    ) -> torch.Tensor:
        """A token's embedding, plus attention over the attributes in which that token occurs."""
        times = len(ids) // len(vectors)
        embedded, vectors = self.encoder.get_input_embeddings()(ids), vectors.repeat(times, 1, 1)
        edges, scores = [], []
        for at, attention in enumerate(self.belonging):
            edges.append((ids[..., None] == members[at].repeat(times, 1)[:, None]).any(2))
            ends = [embedded, vectors[:, at, None].expand_as(embedded)]
            scores.append(attention(torch.cat(ends, dim=2)))
        is_edge = torch.stack(edges, dim=2)
        weights = torch.cat(scores, dim=2).masked_fill(~is_edge, _NEVER).softmax(2) * is_edge
        return embedded + weights @ vectors


def _attention(width: int) -> torch.nn.Module:
    return torch.nn.Sequential(torch.nn.Linear(width, 1, bias=False), torch.nn.LeakyReLU(_SLOPE))
