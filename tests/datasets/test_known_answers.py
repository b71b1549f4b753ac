"""Figures on the public sets that were computed independently of this project."""

import polars as pl
import pytest

import faster_polars as fp


def rule(cypher):
    return f'[rules.only]\ncypher = "{cypher} RETURN x, y"'


@pytest.mark.parametrize(
    ("condition", "pairs", "recall"),
    [
        ("x.name = y.name", 173, 0.8009),
        ("levenshtein(x.name, y.name) <= 4", 360, 0.9722),
        ("levenshtein(x.name, y.name) <= 5", 655, 1.0),
    ],
)
def test_citeseer_authors_of_papers_on_knowledge(load, condition, pairs, recall):
    made = load("citeseer")
    papers = made.nodes["Paper"].filter(pl.col("title").str.contains("nowledge"))
    authors = made.edges["WROTE"].join(papers, left_on="dst", right_on="id", how="semi")
    truth = made.truth.join(authors, left_on="id", right_on="src", how="semi")
    rules = rule(
        "MATCH (x:Author)-[:WROTE]->(p:Paper), (y:Author)-[:WROTE]->(q:Paper) "
        f"WHERE p.title CONTAINS 'nowledge' AND q.title CONTAINS 'nowledge' AND {condition}"
    )
    measured = fp.evaluate(fp.resolve(made.graph(), rules, matcher="oracle", truth=truth), truth)
    assert (len(truth), measured.true_pairs, measured.candidates) == (138, 216, pairs)
    assert round(measured.recall, 4) == recall


@pytest.mark.parametrize(("bound", "pairs", "recall"), [(0.6, 393, 1.0), (0.9, 288, 0.9924)])
def test_dblp_acm_papers_of_acm_venues(load, bound, pairs, recall):
    made = load("dblp-acm")
    rules = rule(
        "MATCH (x:Paper), (y:Paper) "
        f"WHERE edit_similarity(toLower(x.title), toLower(y.title)) > {bound}"
    )
    scope = "toLower(venue) CONTAINS 'acm'"
    run = fp.resolve(made.graph(), rules, scope=scope, matcher="oracle", truth=made.truth)
    measured = fp.evaluate(run, made.truth)
    assert (measured.records, measured.candidates) == (788, pairs)
    assert measured.correct_pairs + measured.missed_pairs == 132
    assert round(measured.query_recall, 4) == recall


def close_names(edits):
    return rule(f"MATCH (x:Author), (y:Author) WHERE levenshtein(x.name, y.name) <= {edits}")


def test_arxiv_authors_named_robbert(load):
    made, scope = load("arxiv"), "name CONTAINS 'robbert'"
    run = fp.resolve(made.graph(), close_names(2), scope=scope, matcher="oracle", truth=made.truth)
    measured = fp.evaluate(run, made.truth)
    assert (measured.records, measured.candidates, measured.comparisons) == (11, 55, 10)
    assert measured.recall == 1


@pytest.mark.parametrize(("edits", "pairs"), [(1, 462_741), (2, 514_535)])
def test_all_of_arxiv(load, edits, pairs):
    assert len(fp.candidates(load("arxiv").graph(), close_names(edits))) == pairs


@pytest.mark.parametrize(
    ("cypher", "pairs"),
    [
        ("MATCH (x:User), (y:User) WHERE x.lastName = y.lastName", 380),
        ("MATCH (x:User), (y:User) WHERE x.phone = y.phone", 14),
        ("MATCH (x:User), (y:User) WHERE x.lastName = y.lastName AND x.phone = y.phone", 12),
        ("MATCH (x:User)-[:USES]->(:IpAddress)<-[:USES]-(y:User)", 185),
    ],
)
def test_streaming_users(load, cypher, pairs):
    assert len(fp.candidates(load("streaming").graph(), rule(cypher))) == pairs
