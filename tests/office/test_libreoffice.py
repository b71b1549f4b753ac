"""Workbooks in headless LibreOffice. FASTER_POLARS_REQUIRE_OFFICE=1 forbids skipping."""

import csv
import os
import shutil
import subprocess
from xml.etree import ElementTree

import pytest

import faster_polars as fp

RULES = '[rules.name]\ncypher = "MATCH (x), (y) WHERE x.name = y.name RETURN x, y"'
ROWS = [
    ["name", "=heading", "zip", "card", "born", "visits", "note"],
    ["Zoë", "=1+1", "02110", "4000123412341234", "1980-03-14", "123456789012", "a <b> & c"],
    ["Bo", "+44 20 7946 0958", "10001", "1", "1899-12-31", "-3", " two\nlines "],
    ["Zoë", '=HYPERLINK("x")', "00501", "2", "2001-01-01", "0", "_x0041_"],
    ["東京", "@SUM(1;2)", "", "3", "", "7", "-2+3"],
]
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


@pytest.fixture(scope="module")
def convert(tmp_path_factory):
    """Opens the rows' or the entities' workbook, and saves it in another format."""
    if (program := shutil.which("soffice")) is None:
        give_up = pytest.fail if os.environ.get("FASTER_POLARS_REQUIRE_OFFICE") else pytest.skip
        give_up("needs LibreOffice Calc: `soffice` on the PATH")
    folder = tmp_path_factory.mktemp("office")
    with (folder / "in.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(ROWS)
    run = fp.resolve(folder / "in.csv", RULES)
    run.write_rows(folder / "rows.xlsx")
    run.write_entities(folder / "entities.xlsx")

    def convert(name, format):
        profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
        arguments = [program, profile, "--headless", "--convert-to", format, f"{name}.xlsx"]
        subprocess.run(arguments, cwd=folder, check=True, capture_output=True, timeout=300)
        return folder / f"{name}.{format.partition(':')[0]}"

    return convert


def test_the_cells_show_what_was_written(convert):
    # Commas, double quotes and UTF-8. The cells are saved as they are shown.
    shown = convert("rows", "csv:Text - txt - csv (StarCalc):44,34,76")
    with shown.open(newline="", encoding="utf-8") as file:
        rows = list(csv.reader(file))
    assert [row[:-3] for row in rows] == ROWS
    assert [row[-3] for row in rows] == ["entity_id", "0", "1", "0", "3"]


@pytest.mark.parametrize("name", ["rows", "entities"])
def test_no_cell_is_a_formula(convert, name):
    cells = list(ElementTree.parse(convert(name, "fods")).iter(f"{_TABLE}table-cell"))
    assert "@SUM(1;2)" in ["".join(cell.itertext()).strip() for cell in cells]
    assert [cell for cell in cells if f"{_TABLE}formula" in cell.attrib] == []
