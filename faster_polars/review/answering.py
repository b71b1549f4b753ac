"""Answering a session's questions from a truth, for benchmarks and CI."""

from typing import Any

import polars as pl

from faster_polars.io.truth import true_entities
from faster_polars.review.session import Session


def answer_from_truth(session: Session, truth: Any, questions: int) -> int:
    """Answer so many more questions, or all that are left. Returns how many that was.

    The truth has no part in choosing them. A record that it leaves out is its own entity. As it
    would only repeat itself, no answer is checked.
    """
    entity = true_entities(truth, session.records)
    for answered in range(questions):
        if (question := session.next_question(check=False)) is None:
            return answered
        ids = [question.left_id, question.right_id]
        one, other = entity[session.records.find(pl.Series(ids, dtype=session.records.ids.dtype))]
        session.answer(question.left_id, question.right_id, bool(one == other))
    return max(questions, 0)
