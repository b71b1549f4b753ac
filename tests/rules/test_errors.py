"""A bad rule file gets one message with the place, the cause and the fix."""

import re
from contextlib import suppress

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import faster_polars as fp
from tests.effort import examples
from tests.reference.graphs import random_graph
from tests.reference.queries import random_query
from tests.reference.rules import random_branch, rule_file

pytestmark = pytest.mark.filterwarnings("ignore::faster_polars.errors.FasterPolarsWarning")
GRAPH = fp.Graph(
    {"User": pl.DataFrame({"id": [1, 2], "phone": ["5", "5"], "age": [3, 4]})},
    {"KNOWS": pl.DataFrame({"src": [1], "dst": [2]})},
)
GOOD = "MATCH (x:User), (y:User) WHERE x.phone = y.phone RETURN x, y"


def refusal(text, graph=GRAPH):
    with pytest.raises(fp.FasterPolarsError) as caught:
        fp.resolve(graph, text).finish()
    return str(caught.value)


def where(condition):
    return f"MATCH (x:User), (y:User) WHERE {condition} RETURN x, y"


def test_a_message_points_at_the_word(tmp_path):
    path = tmp_path / "users.toml"
    query = "MATCH (x:User), (y:User)\nWHERE x.phnoe = y.phone\nRETURN x, y"
    path.write_text(f'[rules.same_phone]\ncypher = """\n{query}"""')
    first, line, marks = refusal(path).splitlines()
    assert first.startswith(f"{path}, rule same_phone, line 2")
    assert first.endswith("User has no property `phnoe`. Did you mean `phone`?")
    assert line[marks.index("^") : len(marks)] == "phnoe"


@pytest.mark.parametrize(
    ("query", "said"),
    [
        (GOOD.replace("x:User", "x:Usr"), "Did you mean `User`"),
        ("MATCH (x)-[:KNOW]->(y) RETURN x, y", "Did you mean `KNOWS`"),
        (where("levenstein(x.phone, y.phone) < 2"), "Did you mean `levenshtein`"),
        (where("z.age = 1"), "`z`"),
        (where("x.phone = y.age"), "text"),
        (where("x.phone > 5"), "text"),
        (where("levenshtein(x.phone) < 2"), "levenshtein"),
        (where("x.age"), "true or false"),
        (where("x.phone =~ '('"), "regular expression"),
        (where("x.age = = 1"), "column"),
        (where("x.phone = 'open"), "quote"),
        (where("NOT same(x, y)"), "cannot be negated"),
        (where("same(x, y) = false"), "AND or OR only"),
        (where("x.age IN (1, 2)"), "square brackets"),
        (where("x.age NOT IN [1]"), "Put NOT in front"),
        (where("x.phone = ‘5’"), "typographic"),
        (where("x.age < $most"), "--param most=VALUE"),
        (where("count(*) > 1"), "WITH clause"),
        (where("reduce(s = 1, n IN [1] | s * n) = 1"), "only add up"),
        (where("{a: 1} < {a: 2}"), "a map cannot be used"),
        (where("NOT EXISTS { (x)--(p), (y)--(q) WHERE same(p, q) }"), "counted or negated"),
        (where("[x.age, x.phone] = [1]"), "mixes types"),
        ("MATCH p = shortestPath((x)-[*]-(y)) RETURN x, y", "upper bound"),
        (
            "MATCH p = shortestPath((x)-[*..3]-(y)) WITH * WHERE length(p) = 2 RETURN p",
            "last MATCH",
        ),
        ("MATCH (x:*), (y) RETURN x, y", "leave it out"),
        (GOOD.replace("RETURN x, y", "RETURN x"), "two nodes"),
        (GOOD.replace("RETURN x, y", ""), "RETURN"),
        ("MATCH (x), (y), (z) RETURN x.age, y.age, z.age", "`x` and `y`, or `x` and `z`"),
        (
            "MATCH (x) WITH x.age AS a, collect(x) AS g RETURN a % 2, collect([a, g])",
            "list of groups",
        ),
        ("MATCH (x), (y), (z) DELETE x", "as in `RETURN x, y`"),
        ("MATCH (x) WITH x LIMIT 5 MATCH (y) RETURN x, y", "`LIMIT 5` can only be left out"),
        ("MATCH (x), (y) SET x.n = 1 WITH x, y WHERE x.age = y.age RETURN x, y", "never run"),
        ("MATCH (x), (y) FOREACH (n IN CASE WHEN x.age = 1 THEN [1] END | DELETE y)", "never run"),
        ("MATCH (x) CALL db.labels() YIELD label RETURN x", "No procedure is run"),
        ("MATCH (x)-[:KNOWS*]->(y) RETURN x, y", "upper bound"),
        ("MATCH (x)-[*1..8]-()-[*0..8]-(y) RETURN x, y", "the limit"),
    ],
)
def test_bad_cypher(query, said):
    message = refusal(rule_file([query]))
    assert said in message.splitlines()[0]
    assert re.match(r"rules, rule \w+, line 1", message)


@pytest.mark.parametrize(
    ("more", "said"),
    [
        ("wieght = 2", "Did you mean `weight`"),
        ("weight = -1", "above 0"),
        ("top_k = 1.5", "whole number"),
        ("[merge]\nage = 'maximum'", "Did you mean `max`"),
        ("[merge]\nagee = 'max'", "Did you mean `age`"),
        ("[merge]\nphone = 'sum'", "takes numbers"),
        ("[run]\ntreshold = 2", "Did you mean `threshold`"),
        ("[run]\nmatcher = 'os:system'", "never runs code"),
        ("[guards]\none_per = 'sauce'", "no property `sauce`"),
        ("[rule.other]", "Did you mean `rules`"),
        ("= 1", "not valid TOML"),
        ("weight = '2'", "not the text `2`"),
        ("weight =\u00a02", "non-breaking space"),
    ],
)
def test_bad_toml(more, said):
    assert said in refusal(f"[rules.r]\ncypher = '{GOOD}'\n{more}")


def test_a_bare_query_is_told_where_it_goes():
    assert "[rules.NAME]" in refusal(GOOD)


def test_any_line_end_and_a_byte_order_mark_are_read(tmp_path):
    text = f"\ufeff[rules.r]\ncypher = '{GOOD}'\nweight = 2\n"
    (tmp_path / "r.toml").write_text(text, encoding="utf-8", newline="\r")
    for source in (text, tmp_path / "r.toml"):
        assert fp.candidates(GRAPH, source)["weight"].to_list() == [2]


@pytest.mark.parametrize("items", [[[1]], [True]])
def test_sets_of_nested_items_or_booleans_are_refused(items):
    query = "MATCH (x), (y) WHERE size(apoc.coll.intersection(x.v, y.v)) > 0 RETURN x, y"
    assert "lists of text" in refusal(rule_file([query]), pl.DataFrame({"v": [items, items]}))


def test_a_later_format_is_refused():
    assert "Upgrade" in refusal(f"format_version = 2\n[rules.r]\ncypher = '{GOOD}'")


@pytest.mark.parametrize(
    "text",
    [
        rule_file([GOOD]) + "#" * 1_000_000,
        rule_file([where("NOT " * 5000 + "true")]),
        rule_file([where("abs(" * 5000 + "1" + ")" * 5000 + " = 1")]),
        rule_file([where(" + ".join(["x.age"] * 6000) + " = 1")]),
        rule_file(["MATCH (x)" + "-[:KNOWS]->()" * 500 + "-[:KNOWS]->(y) RETURN x, y"]),
    ],
    ids=["file", "negations", "calls", "sum", "pattern"],
)
def test_past_a_limit_comes_a_refusal(text):
    assert "limit" in refusal(text).splitlines()[0]


def test_a_huge_compared_text_is_refused():
    table = pl.DataFrame({"v": ["a" * 60_000, "b" * 60_000]})
    rules = rule_file(["MATCH (x), (y) WHERE edit_similarity(x.v, y.v) > 0.1 RETURN x, y"])
    assert "50,000" in refusal(rules, table)


_TOKEN = re.compile(r"\w+|'[^']*'|\S")
_WORDS = (
    "( ) [ ] { } , . : * - + / % ^ < > = <> =~ | ` '' '(' null true 0 -1 1e999 99999999999999999999"
    " x y x.s y.n x.l x.f [] [null] [[1]] NOT AND OR IN IS WITH AS DISTINCT UNION MATCH WHERE"
    " count( same( size( tfidf( left( split( coalesce( toInteger( jaccard( days_between( é"
    " collect( g p OPTIONAL UNWIND CASE END $a .. nodes( head( {a:1} (x)--(y) :A DELETE LIMIT"
)


@examples(300)
@given(st.randoms(use_true_random=True))
def test_a_mangled_rule_raises_only_our_errors(rng):
    whole = rng.choice([random_branch(rng).cypher(), f"{random_query(rng)} RETURN x, y"])
    tokens = _TOKEN.findall(whole)
    for _ in range(rng.randint(1, 2)):
        at = rng.randrange(len(tokens))
        new = rng.choice([[], [rng.choice(_WORDS.split())], [rng.choice(tokens)]])
        tokens[at : at + rng.choice([0, 1, 1, 3])] = new
    query = re.sub(r"(?<=[<>=]) (?=[>=~])| (?=\.)|(?<=\.) ", "", " ".join(tokens))
    with suppress(fp.FasterPolarsError):
        pairs = fp.candidates(random_graph(rng).graph(), rule_file([query]))
        assert (pairs["left_id"] < pairs["right_id"]).all()
