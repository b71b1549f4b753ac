import polars as pl
import pytest

import faster_polars as fp

RULES = """
[rules.same_email]
cypher = "MATCH (x:Record), (y:Record) WHERE x.email = y.email RETURN x, y"

[rules.same_phone]
cypher = "MATCH (x:Record), (y:Record) WHERE x.phone = y.phone RETURN x, y"
"""
PEOPLE = """\
id,name,email,phone,age
1,Imke Valdane,imke@example.org,0114,31
2,I. Valdane,imke@example.org,,31
3,Tobias Renquist,tr@example.net,555-0172,58
4,Sunil Okarro,sunil@example.com,555-0139,44
"""


@pytest.fixture
def store(tmp_path, monkeypatch):
    """Entity 1 has the records 1 and 2, entity 2 has record 3, and entity 3 has record 4."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "people.csv").write_text(PEOPLE)
    (tmp_path / "rules.toml").write_text(RULES)
    made = fp.Store("store")
    made.update("people.csv", "rules.toml")
    return made


@pytest.fixture
def people():
    """A frame from rows of id, email and phone."""

    def frame(*rows):
        schema = {"id": pl.Int64, "email": pl.String, "phone": pl.String}
        return pl.DataFrame(rows, schema, orient="row").with_columns(name=pl.lit("N"), age=1)

    return frame


@pytest.fixture
def files():
    def contents(folder):
        return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}

    return contents
