import gzip
from datetime import date

import pytest

from faster_polars.core.errors import GraphError
from faster_polars.io.read import read_graph
from tests.io.plain import edges_of, nodes_of, write

XSD, TYPE = "http://www.w3.org/2001/XMLSchema#", "<http://www.w3.org/1999/02/22-rdf-syntax-ns#type>"
TRIPLES = rf"""# People
<x:ann> {TYPE} <http://schema.org/Person> .
<x:ann> <http://schema.org/name> "Zo\u00EB \"Z\" \\n"@en .
<x:ann> <http://schema.org/age> "41"^^<{XSD}integer> .
<x:ann> <http://schema.org/born> "1980-03-14"^^<{XSD}date> .
<x:ann> <http://schema.org/url> <http://example.org/ann> .
<x:ann> <http://schema.org/address> _:b1.
<x:ann> <http://schema.org/address> _:b1 <x:graph> .

_:b1 <http://example.org/terms#zip> "2110" . # Text.
_:b1 <http://example.org/terms#line> "b" .
_:b1 <http://example.org/terms#line> "a" .
"""


@pytest.mark.parametrize(
    ("name", "content"),
    [("a.nt", TRIPLES.replace("\n", "\r\n")), ("a.nt.gz", gzip.compress(TRIPLES.encode()))],
    ids=["plain", "gzip"],
)
def test_classes_are_labels_literals_properties_and_the_rest_edges(tmp_path, name, content):
    graph = read_graph(write(tmp_path, {name: content}) / name)
    ann = {"name": 'Zoë "Z" \\n', "age": 41, "born": date(1980, 3, 14)}
    assert nodes_of(graph) == [
        ("Person", "x:ann", ann | {"url": "http://example.org/ann"}),
        ("Resource", "_:b1", {"zip": "2110", "line": ["a", "b"]}),
    ]
    assert edges_of(graph) == [("x:ann", "address", "_:b1", {})]


@pytest.mark.parametrize(
    ("text", "message"),
    [(TRIPLES[:-5], "line 12: .* is not a triple"), ("@prefix x: <y> .", "Turtle"), ("", "empty")],
    ids=["cut", "turtle", "empty"],
)
def test_what_is_not_a_triple_is_refused(tmp_path, text, message):
    with pytest.raises(GraphError, match=message):
        read_graph(write(tmp_path, {"a.nt": text}) / "a.nt")
