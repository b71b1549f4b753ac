"""Which parts of a text another text lacks."""

import re
from collections.abc import Iterator

from rapidfuzz import process
from rapidfuzz.distance import Levenshtein

#: A text in pieces, each with whether it differs.
Marked = list[tuple[str, bool]]

_WORD = re.compile(r"([^\W_]+)")
_SIMILAR, _LONGEST_RUN, _SHORTEST_CODE = 0.6, 4, 5


def differences(text: str, other: str) -> Marked:
    """Mark the words that `other` lacks; in one that it nearly has, only the characters.

    The order of the words, their case and the punctuation between them do not count.
    """
    own, theirs = ([word.lower() for word in _WORD.findall(each)] for each in (text, other))
    words, runs = set(theirs), {run for run, _ in _runs(theirs)}
    shared = {at for at, word in enumerate(own) if word in runs}
    shared |= {at for run, places in _runs(own) if run in words for at in places}
    unmatched = sorted(set(theirs) - set(own))
    pieces: Marked = []
    for at, part in enumerate(_WORD.split(text)):
        is_plain = at % 2 == 0 or at // 2 in shared
        pieces += [(part, False)] if is_plain else _characters(part, unmatched)
    return _joined(pieces)


def _runs(words: list[str]) -> Iterator[tuple[str, range]]:
    """Each word, and a few in a row written as one, as `PS-LX 350` may be; with their places."""
    for start in range(len(words)):
        for end in range(start + 1, min(start + _LONGEST_RUN, len(words)) + 1):
            run = "".join(words[start:end])
            if end == start + 1 or len(run) >= _SHORTEST_CODE:
                yield run, range(start, end)


def _characters(word: str, others: list[str]) -> Marked:
    folded = word.lower()
    closest = process.extractOne(
        folded, others, scorer=Levenshtein.normalized_similarity, score_cutoff=_SIMILAR
    )
    if closest is None or len(folded) != len(word):
        return [(word, True)]
    edits = Levenshtein.opcodes(folded, closest[0])
    return [(word[edit.src_start : edit.src_end], edit.tag != "equal") for edit in edits]


def _joined(pieces: Marked) -> Marked:
    """Merge the pieces of one kind that touch, and the marked ones with no word between."""
    result: Marked = []
    for text, differs in (piece for piece in pieces if piece[0]):
        if differs and len(result) > 1 and not result[-1][1] and not _WORD.search(result[-1][0]):
            text = result.pop()[0] + text
        if result and result[-1][1] == differs:
            text = result.pop()[0] + text
        result.append((text, differs))
    return result
