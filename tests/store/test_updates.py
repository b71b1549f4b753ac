"""Ids, changes, the forms of a batch, and what is refused."""

import json
from pathlib import Path

import polars as pl
import pytest

import faster_polars as fp
from faster_polars.datasets import synthetic_graph

ROOT = Path(__file__).parents[2]


def told(changes):
    return changes.select("change", "entity_id", "previous_ids", "member_ids").rows()


def members(store):
    return dict(store.entities.select("entity_id", "member_ids").rows())


def test_ids_last_through_a_merge_a_split_and_a_deletion(store, people):
    assert told(store.update(people((0, "sunil@example.com", None)))) == [
        ("updated", 3, [3], [0, 4])
    ]
    bridge = people((9, "tr@example.net", "555-0139"))
    assert told(store.update(bridge)) == [("merged", 2, [2, 3], [0, 3, 4, 9])]
    assert told(store.update(delete=[9])) == [("split", 2, [2], [0, 4]), ("split", 4, [2], [3])]
    assert told(store.update(delete=[3])) == [("deleted", 4, [4], None)]
    assert told(store.update(people((3, "new@example.net", None)))) == [("created", 5, [], [3])]
    store.update(people((8, "imke@example.org", "555-0139")))
    found = store.lookup({"entity_id": [3, 2, 4, 5, 77]})
    assert found["entity_id"].to_list() == [1, 1, None, 5, None]
    assert found["member_ids"][0].to_list() == [0, 1, 2, 4, 8]


def test_a_repeated_update_changes_nothing(store, people, files):
    given = {
        "graph": people((5, "tr@example.net", None), (1, "a@example.org", None)),
        "delete": [4],
    }
    assert store.update(**given).height == 4
    before = files(store.path)
    with pytest.warns(UserWarning, match="1 of its 1 ids are not in the store"):
        assert store.update(**given).is_empty()
    assert files(store.path) == before


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,name,email,phone\n5,A,a@b.org,1", "lacks the store's column `age`"),
        ("id,name,mail,phone,age\n5,A,a@b.org,1,3", "has column `mail`, which the store lacks"),
        ("id,name,email,phone,age\n5,A,a,1,3\n6,B,b,2,old", "`age` is integer .* such as `old`"),
        ("id,name,email,phone,age\n5,A,a,1,3.5", "`age` is integer .* such as `3.5`"),
        ("id,name,email,phone,age\nx5,A,a,1,3", "`id` is integer .* such as `x5`"),
        ("id,name,email,phone,age\n5,A,a,1,3\n5,B,b,2,4", "`5` is repeated"),
        ("name,email,phone,age\nA,a@b.org,1,3", "knows a record by its id"),
    ],
)
def test_a_batch_of_another_shape_is_refused(store, files, text, message):
    before = files(store.path)
    Path("more.csv").write_text(text)
    with pytest.raises(fp.FasterPolarsError, match=message):
        store.update("more.csv")
    assert files(store.path) == before


def test_a_small_batch_is_read_in_the_store_s_types(store):
    Path("more.csv").write_text("age,id,name,email,phone\n30.0,5,1.50,,0114\n")
    assert store.update("more.csv")["member_ids"].to_list() == [[1, 2, 5]]
    assert fp.read_graph("store").node_tables[0].table.frame().row(4) == (
        5,
        "1.50",
        None,
        "0114",
        30,
    )


def test_a_refit_takes_other_columns_and_rules_and_keeps_ids(store, people):
    rules = '[rules.age]\ncypher = "MATCH (x), (y) WHERE abs(x.age - y.age) < 10 RETURN x, y"'
    with pytest.raises(fp.FasterPolarsError, match="other settings than this --rules"):
        store.update(rules=rules)
    store.update(
        people((5, None, None)).with_columns(age=50.5, town=pl.lit("Ely")), rules, refit=True
    )
    assert members(store) == {1: [1, 2], 2: [3, 4, 5]}
    assert store.entities["town"].to_list() == [None, "Ely"]


def test_a_column_that_was_blank_takes_its_first_values(tmp_path):
    rules = '[rules.one]\ncypher = "MATCH (x), (y) WHERE x.n = y.n RETURN x, y"'
    store = fp.Store(tmp_path / "store")
    store.update(pl.DataFrame({"id": [1, 2], "n": [None, None]}), rules)
    store.update(pl.DataFrame({"id": [2, 3], "n": [7, 7]}))
    store.update(pl.DataFrame({"id": [4], "n": [7]}))
    assert members(store) == {1: [1], 2: [2, 3, 4]}


def test_edges_come_as_a_table_or_a_folder_and_may_precede_their_nodes(tmp_path):
    rules = '[rules.one]\ncypher = "MATCH (x:User)-[:USES]->(d)<-[:USES]-(y:User) RETURN x, y"'
    store, nodes = fp.Store(tmp_path / "store"), {"User": {"id": [1, 2, 3]}, "Device": {"id": [7]}}
    store.update(fp.Graph(nodes, {"USES": {"src": [1], "dst": [7]}}), rules)
    store.update({"src": [2, 4], "dst": [7, 7]})
    assert members(store) == {1: [1, 2], 3: [3]}
    (tmp_path / "more/edges").mkdir(parents=True)
    (tmp_path / "more/edges/USES.csv").write_text("src,dst\n3,7\n")
    store.update(tmp_path / "more", delete={"src": [1], "dst": [7]})
    store.update(fp.Graph({"User": {"id": [4]}}))
    assert members(store) == {1: [1], 3: [2, 3, 4]}
    with pytest.raises(fp.FasterPolarsError, match="two labels would have the id `7`"):
        store.update(fp.Graph({"User": {"id": [7]}}))
    assert store.update(delete=[7])["change"].to_list() == ["split"] * 3


def test_later_rows_of_linked_lists_are_lined_up_as_the_first(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("crm.csv").write_text("id,email\n1,imke@example.org\n2,tr@example.net\n")
    Path("shop.csv").write_text("id,E-Mail\n5,imke@example.org\n6,tr@example.net\n")
    Path("monday.csv").write_text("id,E-Mail\n1,tr@example.net\n")
    store = fp.Store("store")
    rules = '[rules.one]\ncypher = "MATCH (x), (y) WHERE x.email = y.email RETURN x, y"'
    store.update(["crm.csv", "shop.csv"], rules, decisions={"a": [2], "b": [6], "same": [False]})
    assert members(store) == {1: [1, 5], 2: [2], 3: [6]}
    assert store.lookup({"E-Mail": "imke@example.org"})["entity_id"].to_list() == [1]
    store.update("monday.csv")
    store.update(delete=["crm:1"])
    assert members(store) == {1: ["shop:5"], 2: ["crm:2", "shop:1"], 3: ["shop:6"]}


def test_the_commands(store, command):
    Path("more.csv").write_text("id,name,email,phone,age\n5,T. R.,tr@example.net,555-0139,50\n")
    Path("gone.csv").write_text("id\n2\n")
    status, out, _ = command("lookup", "store", "more.csv")
    found = json.loads(out)
    assert (status, found["id"], found["entity_id"], found["member_ids"]) == (0, 5, 2, [3])
    assert (found["score"], found["matched_id"], found["rules"]) == (1, 3, ["same_email"])
    flags = "--delete", "gone.csv", "--changes", "changes.jsonl"
    assert (
        "2 entities changed (1 updated, 1 merged)"
        in command("update", "store", "more.csv", *flags)[2]
    )
    assert told(pl.read_ndjson("changes.jsonl"))[1] == ("merged", 2, [2, 3], [3, 4, 5])
    flags = "--write-rows", "rows.csv", "--out", "result", "--format", "jsonl"
    status, out, err = command("run", "store", "--where", "entity_id = 2", *flags)
    assert (status, json.loads(out)["member_ids"]) == (0, [3, 4, 5]) and "uggest" not in err
    assert pl.read_csv("rows.csv")["entity_id"].to_list() == [None, 2, 2, 2]
    assert pl.read_parquet("result/members.parquet")["entity_id"].to_list() == [2, 2, 2]
    assert command("explain", "result", 3, 4)[0] == 0
    assert "this is not a store" in command("update", "people.csv", "store")[2]
    assert "there is no store here" in command("update", "new")[2] and not Path("new").exists()


def test_a_run_with_other_settings_says_that_its_ids_do_not_last(store):
    with pytest.warns(UserWarning, match="With --scope, the entities are not the store's own"):
        assert fp.resolve("store", scope="age > 50").entities["entity_id"].to_list() == [3]


def test_a_function_sees_only_pairs_near_the_change_and_is_never_run_unasked(tmp_path):
    seen = []

    def matcher(pairs):
        seen.extend(pairs.left["id"].to_list() + pairs.right["id"].to_list())
        return (pairs.left["n"] - pairs.right["n"]).abs() < 3

    for name, where in {"index": "abs(x.n - y.n) <= 10", "none": "(x.n - y.n) ^ 2 <= 100"}.items():
        rules = f'[rules.one]\ncypher = "MATCH (x), (y) WHERE {where} RETURN x, y"\ntop_k = 2'
        store = fp.Store(tmp_path / name)
        store.update({"id": range(100), "n": range(0, 500, 5)}, rules, matcher=matcher)
        seen.clear()
        assert store.update({"id": [100], "n": [251]})["member_ids"].to_list() == [[50, 100]]
        assert set(seen) <= {*range(45, 56), 100}
    with pytest.raises(fp.FasterPolarsError, match="Give it again with --matcher"):
        fp.Store(store.path).update(delete=[1])
    seen.clear()
    assert fp.resolve(store.path, ids=[100]).entities.select("entity_id", "member_ids").rows() == [
        (51, [50, 100])
    ]
    assert not seen


def test_a_lookup_agrees_with_an_update_and_stores_nothing(tmp_path, files):
    users = synthetic_graph.generate(400).nodes["User"].sample(fraction=1, shuffle=True, seed=1)
    store, asked = fp.Store(tmp_path / "store"), users.tail(40)
    store.update(users.head(360))
    before, known = files(store.path), store.entities["entity_id"].to_list()
    found = store.lookup(asked)
    assert files(store.path) == before
    assert store.lookup(asked.drop("id"))["entity_id"].equals(found["entity_id"])
    store.update(asked)
    entity = dict(store.entities.explode("member_ids").select("member_ids", "entity_id").rows())
    expected = [entity[each] if entity[each] in known else None for each in asked["id"]]
    assert found["entity_id"].to_list() == expected and 0 < expected.count(None) < 40
    assert found.drop_nulls("entity_id")["score"].min() > 0.05
    assert store.lookup(asked)["entity_id"].to_list() == [entity[each] for each in asked["id"]]
    ours, theirs = store.entities, fp.resolve(store.path).entities.sort("entity_id")
    assert ours.equals(theirs)


@pytest.mark.parametrize(
    ("where", "matcher", "is_told"),
    [
        ("x.name = y.name", None, False),
        ("x.name = y.name", "auto", True),
        ("tfidf(tokens(x.name), tokens(y.name)) > 0.7", None, True),
    ],
)
def test_only_a_model_or_word_counts_drift(tmp_path, recwarn, where, matcher, is_told):
    rules = f'[rules.one]\ncypher = "MATCH (x), (y) WHERE {where} RETURN x, y"'
    users = synthetic_graph.generate(400).nodes["User"].select("id", "name", "city")
    store = fp.Store(tmp_path / "store")
    store.update(users.head(150), rules, matcher=matcher)
    store.update(users[150:])
    assert any("250 records have changed" in str(each.message) for each in recwarn) == is_told


@pytest.mark.slow
def test_a_refit_erases_deleted_values_and_drift_is_told(tmp_path, files, recwarn):
    where = "tfidf(tokens(x.name), tokens(y.name)) > 0.7"
    rules = f'[rules.one]\ncypher = "MATCH (x), (y) WHERE {where} RETURN x, y"'
    users = synthetic_graph.generate(400).nodes["User"].select("id", "name", "city")
    secret = pl.DataFrame({"id": [901, 902, 903], "name": "Zyxwv Qqqrst", "city": "Ely"})
    store = fp.Store(tmp_path / "store")
    store.update(users.head(250).vstack(secret), rules, matcher="auto")

    def has_secret():
        contents = files(store.path)
        tables = (pl.read_parquet(path) for path in contents if path.suffix == ".parquet")
        texts = [*contents.values(), *(each.write_json().encode() for each in tables)]
        return any(b"qqqrst" in text.lower() for text in texts)

    store.update(users[250:320], delete=secret["id"])
    assert has_secret() and not [each for each in recwarn if "drifted" in str(each.message)]
    with pytest.warns(UserWarning, match="drifted .* `name` has text of a new kind"):
        store.update(users[320:].with_columns(name=pl.lit("Иван Петров ") + pl.col("id").cast(str)))
    before = members(store)
    store.update(refit=True)
    assert not has_secret()
    assert sum(members(store).get(id_) == own for id_, own in before.items()) > 0.7 * len(before)


def test_the_answers_of_a_review_persist(tmp_path, command):
    store = fp.Store(tmp_path / "store")
    store.update(ROOT / "data/paper", ROOT / "rules/paper.toml")
    (truth := tmp_path / "truth.csv").write_text("id,entity\n2,1\n5,2\n")
    status, _, err = command("review", store.path, "--truth", truth, "--questions", 3)
    assert status == 0 and "the store obeys them" in err
    answers = pl.read_csv(store.path / "labels.csv")
    store.update(delete=[1], refit=True)
    entity = dict(store.entities.explode("member_ids").select("member_ids", "entity_id").rows())
    assert answers.height and all(entity[a] != entity[b] for a, b, _ in answers.rows())


def test_another_release_resolves_again_and_another_format_is_refused(store, people):
    manifest = store.path / "store.json"
    text = manifest.read_text()
    manifest.write_text(text.replace('"release": "', '"release": "0'))
    assert told(store.update(people((5, None, "0114")))) == [("updated", 1, [1], [1, 2, 5])]
    manifest.write_text(text.replace('"format_version": 1', '"format_version": 9'))
    with pytest.raises(fp.FasterPolarsError, match="format_version is 9"):
        store.update(delete=[1])
    manifest.write_text(text)
    with pytest.raises(fp.FasterPolarsError, match="the store is damaged"):
        fp.Store("store").lookup({"name": "A"})
