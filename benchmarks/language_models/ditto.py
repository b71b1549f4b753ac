"""Ditto: Li, Li, Suhara, Doan and Tan, "Deep Entity Matching with Pre-Trained Language Models".

PVLDB 14(1), 2020. A cross-encoder with domain knowledge, summarisation and MixDA.
"""

import re
from collections import Counter
from collections.abc import Sequence

import torch

from benchmarks.language_models.training import MOST_TOKENS, Pair, Record, Rival

_ALPHA, _LONGEST_SPAN = 0.8, 4
_DECIMAL = re.compile(r"-?\d+\.\d+")
_IDENTIFIER = re.compile(r"(?=.*\d)(?=.*[a-z])[a-z\d-]{5,}")

#: A record's attributes in some order, each with its words.
Entry = list[tuple[str, list[str]]]


class Ditto(Rival):
    def __init__(self, records: Sequence[Record]) -> None:
        super().__init__(records)
        self.head = torch.nn.Linear(self.width, 2)
        self._holders = Counter(
            word for each in records for word in set(" ".join(each.values()).lower().split())
        )
        self._entries: dict[tuple[str, ...], Entry] = {}

    def forward(self, pairs: Sequence[Pair]) -> torch.Tensor:
        entries = [(self.entry(left), self.entry(right)) for left, right in pairs]
        vectors = self._encoded(entries)
        if self.training:
            # MixDA: learn from a point between an example and its augmented copy.
            share = self.random.betavariate(_ALPHA, _ALPHA)
            changed = self._encoded([self.augmented(*each) for each in entries])
            vectors = share * vectors + (1 - share) * changed
        return self.head(vectors)

    def _encoded(self, entries: Sequence[tuple[Entry, Entry]]) -> torch.Tensor:
        return self.encoded([(serialised(left), serialised(right)) for left, right in entries])

    def entry(self, record: Record) -> Entry:
        if (key := tuple(record.values())) not in self._entries:
            words = [(name, value.lower().split()) for name, value in record.items()]
            self._entries[key] = self._summarised(words)
        return self._entries[key]

    def _summarised(self, entry: Entry) -> Entry:
        """Drop the words of least TF-IDF until the record fits in half of the tokens."""
        counts = Counter(word for _, words in entry for word in words)
        for word in sorted(counts, key=lambda each: counts[each] / (1 + self._holders[each])):
            if len(self.tokenizer.tokenize(serialised(entry))) <= (MOST_TOKENS - 3) // 2:
                break
            entry = [(name, [each for each in words if each != word]) for name, words in entry]
        return entry

    def augmented(self, left: Entry, right: Entry) -> tuple[Entry, Entry]:
        """One of the paper's five operators, at random."""
        operator = self.random.choice(["span_del", "span_shuffle", "attr_del", "attr_shuffle", ""])
        if not operator:
            return right, left
        entries = [list(left), list(right)]
        entry = self.random.choice(entries)
        name, words = entry[at := self.random.randrange(len(entry))]
        start = self.random.randrange(max(len(words), 1))
        span = words[start : start + self.random.randint(1, _LONGEST_SPAN)]
        if operator == "attr_del":
            del entry[at]
        elif operator == "attr_shuffle":
            self.random.shuffle(entry)
        else:
            instead = [] if operator == "span_del" else self.random.sample(span, len(span))
            entry[at] = name, [*words[:start], *instead, *words[start + len(span) :]]
        return entries[0], entries[1]


def serialised(entry: Entry) -> str:
    return " ".join(f"COL {name} VAL {' '.join(map(_known, words))}" for name, words in entry)


def _known(word: str) -> str:
    """Domain knowledge: a number gets one spelling, and an identifier its type."""
    if _DECIMAL.fullmatch(word):
        return f"{float(word):.2f}".removesuffix(".00")
    return f"ID {word}" if _IDENTIFIER.fullmatch(word) else word
