from pathlib import Path

import numpy as np
import polars as pl
import pytest

import faster_polars as fp
from faster_polars.review import estimate
from faster_polars.review.answering import answer_from_truth
from faster_polars.review.session import Session
from tests.matchers.general import invented
from tests.review.shops import SIZE, groups, rules, shops, truth


@pytest.fixture
def path(tmp_path):
    return tmp_path / "labels.csv"


@pytest.fixture
def session(path):
    return Session(shops(), path, rules())


def entities(session):
    return sorted(session.members().group_by("entity_id").agg(pl.col("id").sort())["id"].to_list())


def test_a_few_answers_put_the_result_right_and_then_it_settles(session):
    assert not session.progress().settled
    assert answer_from_truth(session, truth(), 25) == 25
    assert entities(session) == sorted(truth().group_by("entity").agg("id")["id"].to_list())
    assert not session.progress().settled
    answer_from_truth(session, truth(), 40)
    progress = session.progress()
    assert progress.settled
    assert (progress.entities, progress.history[0].answers) == (SIZE + SIZE // 3, 0)


@pytest.mark.parametrize("name", ["lists", "many_people"])
@pytest.mark.slow
def test_the_result_is_that_of_a_run_with_the_file_whatever_the_answers(name, path):
    (source, first), random = invented.fitted(name), np.random.default_rng(0)
    session = Session(source, path, first.job.rules)
    for _ in range(12):
        question = session.next_question()
        session.answer(question.left_id, question.right_id, random.random() < 0.5)
    session.join(20, 21)
    run = fp.resolve(source, first.job.rules, labels=path)
    assert entities(session) == groups(session.run) == groups(run)
    assert session.run.pairs.equals(run.pairs)


def ask(session, is_same):
    question = session.next_question()
    session.answer(*(ids := (question.left_id, question.right_id)), is_same(*ids))
    return ids, question.purpose


@pytest.mark.parametrize("relents", [True, False])
def test_a_surprising_answer_is_asked_for_once_more_and_the_second_binds(session, path, relents):
    entity, slip = dict(truth().rows()), (58, 58 + SIZE)
    answer_from_truth(session, truth(), 20)
    assert pl.read_csv(path).height == 20
    path.with_name("labels.csv.review.json").unlink()
    path.write_text(path.read_text().replace(f"58,{58 + SIZE},true\n", ""))
    session = Session(shops(), path, rules())
    session.answer(*slip, False)

    def is_same(*ids):
        return relents if ids == slip else entity[ids[0]] == entity[ids[1]]

    asked = [ask(session, is_same) for _ in range(8)]
    assert [purpose for ids, purpose in asked if ids == slip] == ["check"]
    assert slip not in dict(asked[:2])
    assert (list(slip) in entities(session)) == relents
    while session.undo().ids != slip:
        pass
    assert list(slip) not in entities(session)


def test_a_restart_has_the_answers_the_skips_and_the_steps_to_undo(session, path):
    first = session.next_question()
    session.skip(first.left_id, first.right_id)
    session.answer(1, 1 + SIZE, False)
    assert path.read_text() == f"left_id,right_id,same\n1,{1 + SIZE},false\n"
    again = Session(shops(), path, rules())
    assert again.undo() == ("different", (1, 1 + SIZE))
    assert again.next_question() != first
    assert again.undo().action == "skip"
    assert (again.next_question(), again.undo()) == (first, None)


def test_an_undo_and_a_restart_come_back_to_the_same_question(path):
    source, first = invented.fitted("many_people")
    session, asked = Session(source, path, first.job.rules), []
    for at in range(13):
        asked.append(question := session.next_question(check=False))
        session.answer(question.left_id, question.right_id, at % 2 == 0)
    again = Session(source, path, first.job.rules)
    for question in asked[:7:-1]:
        again.undo()
        assert again.next_question(check=False) == question


def test_join_and_split_outrank_earlier_answers_and_undo_brings_those_back(session, path):
    session.answer(1, 2, False)
    before = path.read_text()
    session.join(1, 2)
    assert [1, 2, 1 + SIZE, 2 + SIZE] in entities(session)
    session.split(2)
    assert [2] in entities(session)
    assert [1, 1 + SIZE, 2 + SIZE] in entities(session)
    assert not session.conflicts()
    assert [session.undo().action, session.undo().action] == ["split", "join"]
    assert path.read_text() == before


def test_a_confirmed_entity_is_certain(session):
    session.confirm(4)
    assert session.members().filter(entity_id=4)["confidence"].to_list() == [1, 1]


def test_conflicts_are_chains_of_the_answers(session):
    for answer in ((1, 2, True), (2, 4, True), (1, 4, False)):
        session.answer(*answer)
    assert session.conflicts() == [[(1, 2, True), (2, 4, True), (1, 4, False)]]


def test_the_users_own_columns_and_later_edits_are_kept(path):
    path.write_text("note,left_id,right_id,same\nby phone,1,2,yes\n")
    session = Session(shops(), path, rules())
    path.write_text(path.read_text() + "by post,4,5,no\n")
    session.answer(7, 8, True)
    assert path.read_text().splitlines()[1:] == ["by phone,1,2,yes", "by post,4,5,no", ",7,8,true"]


@pytest.mark.parametrize(
    ("text", "message"),
    [("a,b\nx,y\n", "needs `left_id`"), ("left_id,right_id,same\n1,999,no\n", "row 1: `999`")],
)
def test_a_file_that_is_not_labels_of_these_records_is_left_alone(path, text, message):
    path.write_text(text)
    with pytest.raises(fp.FasterPolarsError, match=message):
        Session(shops(), path, rules())
    assert path.read_text() == text


def test_a_table_without_candidates_has_no_questions(path):
    session = Session(pl.DataFrame({"id": ["a"], "name": ["Ann Lee"]}), path)
    session.start_estimate(10)
    assert (session.next_question(), session.progress().entities) == (None, 1)
    assert session.members().height == 1


def test_an_estimate_holds_the_true_figures_and_teaches_nothing(session, path):
    true = fp.evaluate(session.run, truth())
    session.start_estimate(200)
    assert session.next_question().purpose == "estimate"
    while session.estimate().answered < 200:
        answer_from_truth(session, truth(), 1)
    found = Session(shops(), path, rules()).estimate()
    assert found.precision.low < true.precision < found.precision.high < 0.9
    assert found.recall.low <= true.recall <= found.recall.high
    assert found.is_current
    assert path.read_text() == "left_id,right_id,same\n"
    answer_from_truth(session, truth(), 1)
    assert not session.estimate().is_current


def test_intervals_hold_known_shares_about_nine_times_in_ten():
    random, held = np.random.default_rng(0), []
    for _ in range(100):
        # Of 1,000 merged pairs 800 are right, and of 2,000 others 200 were missed.
        sample = [
            {"merged": merged, "stands_for": size, "same": bool(same)}
            for merged, size, share in ((True, 1000, 0.8), (False, 2000, 0.1))
            for same in random.random(50) < share
        ]
        held.append([each.low <= 0.8 <= each.high for each in estimate.figures(sample)])
    assert (np.abs(np.mean(held, axis=0) - 0.9) < 0.07).all()


def test_reasons_name_neighbours_in_words(tmp_path):
    source = Path(__file__).parents[2] / "data" / "example"
    reasons = Session(source, tmp_path / "labels.csv").reasons(61, 1096)
    assert any(", by " in words for words, _ in reasons)
    assert not any("->" in words for words, _ in reasons)
