"""Which parts of a text another text lacks."""

import re

from rapidfuzz import process
from rapidfuzz.distance import Levenshtein

#: A text in pieces, each with whether it differs.
Marked = list[tuple[str, bool]]

_WORD = re.compile(r"(\w+)")
_SIMILAR = 0.6


def differences(text: str, other: str) -> Marked:
    """Mark the words that `other` lacks; in one that it nearly has, only the characters.

    The order of the words, their case and the punctuation between them do not count.
    """
    own, theirs = (_WORD.findall(each.lower()) for each in (text, other))
    if "".join(own) == "".join(theirs):
        return [(text, False)]
    known, unmatched = set(theirs), sorted(set(theirs) - set(own))
    pieces: Marked = []
    for at, part in enumerate(_WORD.split(text)):
        is_shared = at % 2 == 0 or part.lower() in known
        pieces += [(part, False)] if is_shared else _characters(part, unmatched)
    return _joined(pieces)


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
    """Merge the pieces of one kind that touch, and the marked ones that a space separates."""
    result: Marked = []
    for text, differs in (piece for piece in pieces if piece[0]):
        if differs and len(result) > 1 and result[-1] == (" ", False):
            text = result.pop()[0] + text
        if result and result[-1][1] == differs:
            text = result.pop()[0] + text
        result.append((text, differs))
    return result
