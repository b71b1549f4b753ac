"""Several lists become one label, with their columns lined up."""

import random
import tomllib
from datetime import date, timedelta

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import faster_polars as fp
from faster_polars.core.errors import FasterPolarsWarning, GraphError

SAME_EMAIL = """
[rules.email]
cypher = "MATCH (x:Record), (y:Record) WHERE x.email = y.email RETURN x, y"
"""


def person(number):
    draw = random.Random(number)

    def word():
        return "".join(draw.choice("bdfgklmnprstvz") + draw.choice("aeiou") for _ in range(3))

    first, last, street = word().title(), word().title(), word().title()
    return {
        "first": first,
        "last": last,
        "email": f"{first}.{last}@example.org".lower(),
        "phone": f"{draw.randint(200, 999)}-555-{draw.randint(0, 9999):04}",
        "house": draw.randint(1, 900),
        "street": f"{street} Road",
        "city": draw.choice(["Oslo", "Lima", "Pune", "Cork", "Graz", "Kobe"]),
        "zip": f"{draw.randint(1, 99999):05}",
        "born": date(1950, 1, 1) + timedelta(draw.randint(0, 20_000)),
        "joined": date(2015, 1, 1) + timedelta(draw.randint(0, 3_000)),
        "visits": draw.randint(1, 90),
    }


def people(numbers, **columns):
    """A list of these people. Each column is a format over a person's fields."""
    rows = [person(number) for number in numbers]
    return pl.DataFrame(
        {name: [form.format(**row) for row in rows] for name, form in columns.items()}
    )


OURS, THEIRS, STRANGERS = range(40), range(30, 60), range(100, 130)


def saved(path, frame):
    path.parent.mkdir(parents=True, exist_ok=True)
    frame.write_csv(path)
    return path


def shared(*lists):
    """Each property of several lists, as its columns in each."""
    properties = fp.read_graph(list(lists)).alignment.properties
    return {
        n: ["+".join(p) for p in feeds.values()]
        for n, feeds in properties.items()
        if len(feeds) > 1
    }


def nodes(source, **options):
    parts = fp.read_graph(source, **options).node_tables
    return {part.table.column("source")[0]: part.table.frame() for part in parts}


def test_headings_in_another_language_line_up_by_content():
    a = people(OURS, name="{first} {last}", city="{city}", born="{born}", joined="{joined}")
    b = people(THEIRS, Beitritt="{joined:%d.%m.%Y}", Ort="{city}", Kunde="{last}, {first}")
    b = b.with_columns(pl.col("Beitritt").str.to_date("%d.%m.%Y"))
    assert shared(a, b) == {
        "name": ["name", "Kunde"],
        "city": ["city", "Ort"],
        "joined": ["joined", "Beitritt"],
    }


def test_content_outranks_meaningless_headings():
    a = people(OURS, c1="{first}", c2="{last}", c3="{email}")
    b = people(THEIRS, c1="{email}", c2="{first}", c3="{last}")
    assert shared(a, b) == {"c1": ["c1", "c2"], "c2": ["c2", "c3"], "c3": ["c3", "c1"]}


def test_uris_line_up_under_their_last_part():
    a = people(OURS, **{"http://one.example/terms#label": "{last}"})
    b = people(STRANGERS, **{"https://two.example/ns/label": "{last}"})
    assert list(shared(a, b)) == ["label"]


@pytest.mark.parametrize(
    ("form", "parts"), [("{first} {last}", "given+family"), ("{last}, {first}", "family+given")]
)
def test_the_parts_of_a_name_are_joined_in_the_order_of_the_full_name(form, parts):
    a = people(OURS, family="{last}", given="{first}", email="{email}")
    b = people(THEIRS, who=form, mail="{email}")
    assert shared(a, b) == {"who": [parts, "who"], "email": ["email", "mail"]}
    assert shared(b, a) == {"who": ["who", parts], "mail": ["mail", "email"]}


def test_the_parts_of_a_name_are_known_by_heading_where_no_record_is_shared():
    a = people(OURS, first_name="{first}", last_name="{last}")
    assert shared(a, people(STRANGERS, name="{first} {last}")) == {
        "name": ["first_name+last_name", "name"]
    }


def test_an_address_in_parts_is_joined_as_written_and_its_parts_stay(tmp_path):
    a = people(OURS, name="{last}", zip="{zip}", address="{house} {street}", town="{city}")
    b = people(THEIRS, name="{last}", address="{house} {street}, {city} {zip}")
    found = nodes([saved(tmp_path / "a.csv", a), saved(tmp_path / "b.csv", b)])["a"]
    lines = people(OURS, line="{house} {street} {city} {zip}")["line"]
    assert found["address"].to_list() == lines.to_list()
    assert found["address_a"].to_list() == a["address"].to_list()
    assert {"zip", "town"} < set(found.columns)


def test_telephones_line_up_whatever_their_heading_and_punctuation():
    a = people(OURS, name="{last}", home="{phone}")
    b = people(THEIRS, name="{last}", mobile="+1{phone}")
    b = b.with_columns(pl.col("mobile").str.replace_all("-", ""))
    assert shared(a, b)["home"] == ["home", "mobile"]
    assert shared(a, people(STRANGERS, cell="{phone}")) == {"home": ["home", "cell"]}


def test_of_two_telephones_the_one_with_the_same_numbers_lines_up():
    a = people(OURS, name="{last}", phone_home="{visits:03}-777-{house:04}", cell="{phone}")
    assert shared(a, people(THEIRS, name="{last}", tel="{phone}"))["cell"] == ["cell", "tel"]


def test_unrelated_columns_stay_apart(tmp_path):
    a = people(OURS, name="{first} {last}", born="{born}", visits="{visits}")
    b = people(THEIRS, name="{first} {last}", since="{joined}", house="{house}", mail="{email}")
    a, b = a.with_row_index("crm_no"), b.with_row_index("shop_no")
    files = [saved(tmp_path / "a.csv", a), saved(tmp_path / "b.csv", b)]
    assert list(shared(*files)) == ["name"]
    assert set(a.columns + b.columns) <= set(fp.resolve(files).entities.columns)


def test_numbers_keep_their_spelling_beside_text(tmp_path):
    a = people(OURS, name="{last}", price="{house}.50")
    b = people(THEIRS, name="{last}", cost="{house}.50 EUR")
    found = nodes([saved(tmp_path / "a.csv", a), saved(tmp_path / "b.csv", b)])
    assert found["a"]["price"].to_list() == a["price"].to_list()
    assert found["b"]["price"].to_list() == b["cost"].to_list()


def test_columns_of_one_name_that_no_type_holds_both_stay():
    a = people(OURS, email="{email}").with_columns(extra=pl.lit(b"\xff"))
    b = people(THEIRS, email="{email}").with_columns(extra=pl.struct(x=1))
    entities = fp.resolve([a, b], SAME_EMAIL).entities
    assert entities["extra"].drop_nulls().to_list() == [b"\xff"] * 40
    assert entities["extra_table2"].drop_nulls().to_list() == [{"x": 1}] * 30


def test_a_third_list_lines_up_with_each_of_the_others():
    a = people(OURS, fn="{first}", ln="{last}", email="{email}")
    b = people(THEIRS, name="{first} {last}", tel="{phone}")
    c = people(range(35, 70), x="{phone}", y="{email}", z="{first} {last}")
    assert shared(a, b, c) == {
        "name": ["fn+ln", "name", "z"],
        "email": ["email", "y"],
        "tel": ["tel", "x"],
    }


def test_row_order_changes_nothing_in_lists_that_are_sampled(monkeypatch):
    monkeypatch.setattr("faster_polars.io.alignment.sample.SAMPLE_ROWS", 200)
    a = people(range(1500), p="{first}", q="{last}", r="{phone}", s="{born}", t="{joined}")
    b = people(range(1200, 2400), u="{joined}", v="{first} {last}", w="{phone}")
    expected = {"v": ["p+q", "v"], "r": ["r", "w"], "t": ["t", "u"]}
    assert (
        shared(a, b) == shared(a.reverse(), b.sample(fraction=1, shuffle=True, seed=1)) == expected
    )


def test_a_column_called_source_is_kept_beside_the_lists_name():
    a = people(OURS, email="{email}", source="fair")
    found = nodes([a, people(THEIRS, email="{email}")])
    assert list(found) == ["table1", "table2"]
    assert found["table1"]["source_"].to_list() == ["fair"] * 40


@pytest.mark.parametrize(
    ("files", "names"),
    [
        (["x/list.csv", "y/list.csv", "y/more.csv"], {"x/list", "y/list", "more"}),
        (["list.csv", "list.txt"], {"list.csv", "list.txt"}),
    ],
)
def test_lists_with_equal_stems_are_told_apart(tmp_path, files, names):
    paths = [saved(tmp_path / file, people(OURS, email="{email}")) for file in files]
    assert set(nodes(paths)) == names


@pytest.mark.parametrize(("start", "expected"), [(100, [30, 100]), (0, ["table1:30", "table2:0"])])
def test_ids_stay_as_given_unless_they_clash(start, expected):
    a = people(OURS, email="{email}").with_row_index("id")
    b = people(THEIRS, mail="{email}").with_row_index("id", start)
    assert fp.resolve([a, b], SAME_EMAIL, ids=expected[:1]).members["id"].to_list() == expected


def test_the_id_column_applies_to_the_lists_that_have_it():
    a = people(OURS, email="{email}").with_row_index("key", 500)
    b = people(THEIRS, email="{email}").with_row_index("id", 900)
    graph = fp.read_graph([a, b], id_column="key")
    assert [part.ids[0] for part in graph.node_tables] == [500, 900]
    with pytest.raises(GraphError, match="None of table1, table2 has a column `kee`"):
        fp.read_graph([a, b], id_column="kee")


@pytest.fixture
def files(tmp_path):
    a = people(OURS, email="{email}", first="{first}", last="{last}", source="{city}")
    b = people(THEIRS, **{'the "name"': "{first} {last}", "e-mail": "{email}"})
    return [saved(tmp_path / "in" / "crm.csv", a), saved(tmp_path / "in" / "web shop.csv", b)]


def test_the_run_prints_the_alignment_and_keeps_a_mapping_that_repeats_it(files, tmp_path, command):
    code, _, printed = command("run", *files, "--out", tmp_path / "one")
    assert code == 0
    assert 'crm: first + last | web shop: the "name"' in printed
    assert "Only in crm: source (as source_)" in printed
    code, _, printed = command("run", tmp_path / "one/graph.toml", "--out", tmp_path / "two")
    assert code == 0 and "warning" not in printed
    for name in ("entities", "members", "pairs"):
        one, two = (pl.read_parquet(tmp_path / each / f"{name}.parquet") for each in ("one", "two"))
        assert_frame_equal(one, two)
    assert pl.read_parquet(tmp_path / "two/entities.parquet").height == 60


def test_the_kept_mapping_can_be_edited(files, tmp_path):
    fp.resolve(files, SAME_EMAIL).write(tmp_path / "out")
    kept = tmp_path / "out/graph.toml"
    assert tomllib.loads(kept.read_text())["tables"]["crm"]["path"] == "../in/crm.csv"
    kept.write_text(kept.read_text().replace('["first", "last"] }', '["last"] }\ndrop = ["last"]'))
    found = nodes(kept)["crm"]
    assert "last" not in found.columns
    assert found['the "name"'][0] == person(0)["last"]


def test_a_result_of_frames_keeps_them_for_its_mapping(files, tmp_path):
    run = fp.resolve([pl.read_csv(files[0]).to_pandas(), files[1]], SAME_EMAIL)
    run.write(tmp_path / "out")
    assert_frame_equal(fp.resolve(tmp_path / "out/graph.toml", SAME_EMAIL).entities, run.entities)


def test_other_commands_take_several_lists(files, tmp_path, command):
    (tmp_path / "rules.toml").write_text(SAME_EMAIL)
    code, pairs, _ = command("candidates", *files, "--rules", tmp_path / "rules.toml")
    assert (code, len(pairs.splitlines())) == (0, 10)
    code, rules, _ = command("suggest", *files)
    assert code == 0 and fp.read_rules(rules).names


def test_a_folder_of_tables_with_different_columns_is_lists(files):
    assert list(nodes(files[0].parent)) == ["crm", "web shop"]


def test_a_folder_of_parts_stays_one_table(tmp_path):
    saved(tmp_path / "a.csv", people(OURS, email="{email}", city="{city}", tel="{phone}"))
    saved(tmp_path / "b.csv", people(THEIRS, email="{email}", city="{city}", tel="{phone}"))
    (part,) = fp.read_graph(tmp_path).node_tables
    assert list(part.properties) == ["email", "city", "tel"]
    saved(tmp_path / "c.csv", people(THEIRS, email="{email}", city="{city}", cell="{phone}"))
    with pytest.warns(FasterPolarsWarning, match="name each file"):
        (part,) = fp.read_graph(tmp_path).node_tables
    assert list(part.properties) == ["email", "city", "tel", "cell"]


def test_unrelated_tables_are_refused_in_a_folder_and_warned_of_by_name(tmp_path):
    a = saved(tmp_path / "a.csv", people(OURS, email="{email}"))
    b = saved(tmp_path / "b.csv", people(STRANGERS, day="{born}"))
    with pytest.raises(GraphError, match="different columns"):
        fp.read_graph(tmp_path)
    with pytest.warns(FasterPolarsWarning, match="No column of a or b lines up"):
        fp.read_graph([a, b])


def test_an_empty_list_and_an_empty_column_are_read(files, tmp_path):
    (tmp_path / "none.csv").write_text("email,note\n")
    (tmp_path / "blank.csv").write_text("email,note\nx@example.org,\n")
    lists = [*files, tmp_path / "none.csv", tmp_path / "blank.csv"]
    assert fp.resolve(lists, SAME_EMAIL).members.height == 71


def test_a_list_of_dicts_is_still_one_table():
    assert fp.read_graph([{"name": "a"}, {"name": "b"}]).alignment is None


def test_a_graph_or_a_repeated_file_among_the_lists_is_refused(files):
    with pytest.raises(GraphError, match="given twice"):
        fp.read_graph([files[0], files[0]])
    with pytest.raises(GraphError, match="goes after --rules"):
        fp.read_graph([files[0], "rules.toml"])


def test_a_mapping_with_different_headings_keeps_them_unless_it_renames_one(tmp_path):
    saved(tmp_path / "a.csv", people(OURS, email="{email}"))
    saved(tmp_path / "b.csv", people(THEIRS, contact="{email}"))
    mapping = tmp_path / "graph.toml"
    mapping.write_text("".join(f'[[nodes]]\nlabel = "P"\ntable = "{n}.csv"\n' for n in "ab"))
    assert {"email", "contact"} < set(fp.resolve(mapping).entities.columns)
    mapping.write_text(mapping.read_text() + '[tables."b.csv"]\nrename = { contact = "email" }\n')
    assert "contact" not in fp.resolve(mapping).entities.columns


@pytest.mark.parametrize(
    ("join", "message"),
    [
        ({"name": "first"}, "a table of lists"),
        ({"name": ["frist"]}, "no column `frist`"),
        ({"first": ["first"]}, "`join` makes `first`, which exists"),
    ],
)
def test_a_wrong_join_is_refused(join, message):
    from faster_polars.io.mapping import build_graph

    mapping = {"tables": {"t": {"join": join}}, "nodes": [{"label": "P", "table": "t"}]}
    with pytest.raises(GraphError, match=message):
        build_graph(mapping, {"t": people(OURS, first="{first}")})


@pytest.mark.filterwarnings("error")
def test_a_folder_whose_ids_clash_and_headings_partly_differ_is_lists(tmp_path):
    for name, numbers, heading in (("a", OURS, "tel"), ("b", THEIRS, "cell")):
        frame = people(numbers, email="{email}", city="{city}", **{heading: "{phone}"})
        saved(tmp_path / f"{name}.csv", frame.with_row_index("id"))
    assert nodes(tmp_path)["b"].columns == ["id", "email", "city", "tel", "source"]
