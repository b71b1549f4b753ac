"""With no configuration, everyday duplicates merge and everyday look-alikes do not."""

import json
from collections import Counter
from pathlib import Path

import pytest

import faster_polars as fp
from tests.matchers.everyday_cases import FAMILIES, KINDS, generate

CASES = Path(__file__).with_name("everyday")
each_setting = pytest.mark.parametrize("duplicates", [False, True], ids=["alone", "among-copies"])


def entity_of(source):
    return dict(fp.resolve(source).members.select("id", "entity_id").rows())


def faults(entity, together, apart, show=str):
    split = [ids for ids in together if len({entity[id] for id in ids}) > 1]
    merged = [(a, b) for a, b in apart if entity[a] == entity[b]]
    return [
        f"{fault}: {' | '.join(map(show, ids))}"
        for fault, groups in (("split", split), ("merged", merged))
        for ids in groups
    ]


def check(case):
    """All that was planted is right, and at most 0.5% of the fillers merge."""
    entity = entity_of(case.source)
    found = faults(entity, case.together, case.apart, lambda id: str(case.rows[id]))
    sizes = Counter(entity.values())
    merged = sorted((id for id in case.fillers if sizes[entity[id]] > 1), key=entity.get)
    if len(merged) > 0.005 * len(case.fillers):
        found += [f"filler merged into {entity[id]}: {case.rows[id]}" for id in merged]
    assert not found, "\n".join([f"{len(found)} faults", *found[:20]])


@pytest.mark.parametrize("kind", KINDS)
def test_the_reported_case(kind):
    case = json.loads((CASES / kind / "case.json").read_text(encoding="utf-8"))
    entity = entity_of(CASES / kind / case["args"][1])
    assert faults(entity, case["together"], case.get("apart", [])) == []


@each_setting
@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_a_variation_of_20_rows(kind, seed, duplicates):
    check(generate([kind], 20, seed + 2 * duplicates, duplicates))


@each_setting
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.slow
def test_variations_in_2000_rows(family, duplicates):
    check(generate(list(FAMILIES[family].kinds), 2_000, int(duplicates), duplicates))


def test_every_reported_case_has_variations():
    assert sorted(KINDS) == sorted(path.name for path in CASES.iterdir())


@pytest.mark.parametrize("kind", KINDS)
def test_a_variation_is_repeatable_and_no_two_entities_have_equal_rows(kind):
    case = generate([kind], 20, 7, duplicates=True)
    assert case.rows == generate([kind], 20, 7, duplicates=True).rows
    assert case.rows != generate([kind], 20, 8, duplicates=True).rows
    assert fp.read_graph(case.source).node_count == 20
    copies = {id for ids in case.together for id in ids[1:]}
    firsts = [row for id, row in case.rows.items() if id not in copies]
    assert len(set(firsts)) == len(firsts)
