"""What a user can do in any front end. Each action returns the sentence that reports it."""

from collections.abc import Sequence

import polars as pl

from faster_polars.core.errors import FasterPolarsError
from faster_polars.display.text import counted
from faster_polars.review.session import Id, Session, Step
from faster_polars.ui import wording

#: How many records each action names.
ACTIONS = {
    "same": 2,
    "different": 2,
    "skip": 2,
    "join": 2,
    "split": 1,
    "confirm": 1,
    "undo": 0,
    "start_estimate": 0,
    "stop_estimate": 0,
}
SAMPLE_SIZE = 100


def perform(session: Session, action: str, ids: Sequence[Id] = ()) -> str:
    if len(ids) != ACTIONS[action]:
        raise FasterPolarsError(
            f"`{action}` takes {counted(ACTIONS[action], 'id')}, not {len(ids)}."
        )
    if action == "undo":
        return wording.undone(session.records, session.undo())
    if action == "start_estimate":
        session.start_estimate(SAMPLE_SIZE)
        return "The next questions are a random sample. The estimate sharpens with each answer."
    if action == "stop_estimate":
        session.stop_estimate()
        return "The sample ends here. The next questions improve the result again."
    if action in ("split", "confirm") and _is_moot(session, action, ids[0]):
        return f"{ids[0]} is on its own, so there is nothing to save."
    if action in ("same", "different"):
        session.answer(ids[0], ids[1], action == "same")
    else:
        getattr(session, action)(*ids)
    return wording.saved(session.records, Step(action, tuple(ids)))


def _is_moot(session: Session, action: str, member: Id) -> bool:
    """Whether the step would store no answer, so that an undo would take back an earlier one."""
    lone = session.members().filter(pl.col("entity_id").is_unique())
    own = lone.filter(pl.col("id").cast(pl.String) == str(member))
    return own.height > 0 and (action == "split" or own["nearest_id"][0] is None)
