import json
import random
import tomllib
import warnings

import pytest

from faster_polars.core.errors import FasterPolarsWarning, GraphError
from faster_polars.graph.records import Records
from faster_polars.io.mapping import build_graph
from faster_polars.io.read import read_graph
from tests.io.plain import edges_of, nodes_of, write

MAPPING = """
[tables.web]
path = "web.csv"
rename = { "Full Name" = "name" }
drop = ["secret"]
text = ["zip"]

[tables.shop]
path = "shop.csv"
split = { tags = "|" }

[[nodes]]
label = "Person"
table = "web"

[[nodes]]
label = "Person"
table = "shop"
id = "key"

[[nodes]]
label = "Tag"
table = "shop"
value = "tags"

[[nodes]]
label = "City"
table = "web"
value = "city"

[[edges]]
type = "LIKES"
table = "shop"
from = "Person"
to = "Tag"

[[edges]]
type = "LIVES_IN"
table = "web"
from = "Person"
to = "City"

[[edges]]
type = "KNOWS"
table = "knows.csv"
from = { label = "Person", table = "web", column = "a" }
to = { label = "Person", table = "shop", column = "b", split = ";" }
"""
FILES = {
    "web.csv": "id,Full Name,city,zip,secret\n1,Ann,Oslo,150,x\n2,Bo,,151,y\n",
    "shop.csv": "key,name,tags\n1,Anne,tea| jazz|tea\n3,Cy,\n",
    "knows.csv": "a,b,since\n2,1;3,2001\n",
}


def test_a_mapping_makes_nodes_of_rows_values_and_items(tmp_path):
    graph = read_graph(write(tmp_path, FILES | {"graph.toml": MAPPING}))
    assert nodes_of(graph) == [
        ("City", "Oslo", {"name": "Oslo"}),
        ("Person", 1, {"name": "Anne", "tags": ["tea", "jazz", "tea"], "source": "shop"}),
        ("Person", 3, {"name": "Cy", "source": "shop"}),
        ("Person", 1, {"name": "Ann", "city": "Oslo", "zip": "150", "source": "web"}),
        ("Person", 2, {"name": "Bo", "zip": "151", "source": "web"}),
        ("Tag", "jazz", {"name": "jazz"}),
        ("Tag", "tea", {"name": "tea"}),
    ]
    assert edges_of(graph) == [
        (1, "LIKES", "jazz", {}),
        (1, "LIKES", "tea", {}),
        (1, "LIVES_IN", "Oslo", {}),
        (2, "KNOWS", 1, {"since": 2001}),
        (2, "KNOWS", 3, {"since": 2001}),
    ]
    records = Records(graph, graph.tables_of("Person"))
    assert records.ids.to_list() == ["shop:1", "shop:3", "web:1", "web:2"]
    assert {path.name for path in graph.sources} == {tmp_path.name, "graph.toml", *FILES}


def test_one_joined_table_makes_several_labels():
    mapping = {
        "nodes": [
            {"label": "User", "table": "t", "id": "user", "properties": ["name"]},
            {"label": "Item", "table": "t", "id": "item", "properties": []},
        ],
        "edges": [{"type": "BOUGHT", "table": "t", "from": "User", "to": "Item"}],
    }
    graph = build_graph(mapping, {"t": {"user": [1, 1], "name": ["Ann"] * 2, "item": [1, 2]}})
    assert nodes_of(graph) == [("Item", 1, {}), ("Item", 2, {}), ("User", 1, {"name": "Ann"})]
    assert edges_of(graph) == [(1, "BOUGHT", 1, {}), (1, "BOUGHT", 2, {})]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('value = "city"', 'valeu = "city"', "unknown key `valeu`. Did you mean `value`"),
        ('value = "city"', 'value = "cty"', r"\[\[nodes\]\] 4 \(City\).* Did you mean `city`"),
        ('to = "Tag"', 'to = "Tags"', "Did you mean `Tag`"),
        ('"web.csv"', '"wb.csv"', "Did you mean `web.csv`"),
        ('table = "shop", column', "column", "several Person tables have the id `1`"),
        ('= "name" }', '= "city" }', "two columns would be named `city`"),
        ("[tables.web]", "format_version = 2\n[tables.web]", "Upgrade"),
        ("[tables.web]", "[tables.web", "not valid TOML"),
    ],
)
def test_a_faulty_mapping_says_where_and_what(tmp_path, old, new, message):
    write(tmp_path, FILES | {"graph.toml": MAPPING.replace(old, new)})
    with pytest.raises(GraphError, match=f"graph.toml.*{message}"):
        read_graph(tmp_path)


WORDS = [
    *("id", "key", "name", "tags", "city", "zip", "a", "b", "since", "source", ":ID", "row", "src"),
    *(
        "web",
        "shop",
        "knows.csv",
        "Person",
        "Tag",
        "City",
        "",
        "*",
        "^a$",
        "|",
        "\0",
        "%",
        "x" * 300,
    ),
]
KEYS = [
    *("label", "table", "id", "properties", "source", "value", "split", "property", "column"),
    *("from", "to", "type", "path", "rename", "drop", "text", "encoding", "date_format", "decimal"),
]


def mutated(rng):
    mapping = tomllib.loads(MAPPING)
    for _ in range(rng.randint(1, 2)):
        entry = rng.choice(list(dicts_in(mapping)))
        key = rng.choice([*entry, *entry, *rng.sample(KEYS, 3)])
        word, other = rng.choices(WORDS, k=2)
        shapes = [[word, other], {word: other}, {"label": word, "column": other}, 1, [], {}, [[1]]]
        entry[key] = word if rng.random() < 0.6 else rng.choice(shapes)
        if rng.random() < 0.15:
            del entry[key]
    return mapping


def dicts_in(value):
    if isinstance(value, dict):
        yield value
    if isinstance(value, dict | list):
        for each in value.values() if isinstance(value, dict) else value:
            yield from dicts_in(each)


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{toml(key)} = {toml(each)}" for key, each in value.items()) + "}"
    return f"[{', '.join(map(toml, value))}]" if isinstance(value, list) else json.dumps(value)


def test_fuzzed_mappings_raise_only_the_packages_errors(tmp_path):
    write(tmp_path, FILES)
    rng, outcomes = random.Random(5), []
    for _ in range(300):
        text = "\n".join(f"{toml(key)} = {toml(value)}" for key, value in mutated(rng).items())
        try:
            with warnings.catch_warnings(action="ignore", category=FasterPolarsWarning):
                edges_of(read_graph(write(tmp_path, {"graph.toml": text})))
            outcomes.append("read")
        except GraphError:
            outcomes.append("refused")
    assert min(outcomes.count("read"), outcomes.count("refused")) >= 10
