"""Roles, canonical values and pair evidence, on small tables whose answers are plain to read."""

import datetime

import numpy as np
import polars as pl
import pytest

from faster_polars.features.everyday import (
    AGREEMENTS,
    CONTRADICTIONS,
    PairEvidence,
    canonical,
    detect_roles,
)
from faster_polars.features.everyday.evidence import contradicted

COLUMNS = {
    "given_name": "Olivia|Henry|Priya|Marta|Ahmed|Joanne",
    "family_name": "Kessling|Tarrant|Patel|Quill|Haddad|Pruitt",
    "date": "1975-07-02|4 March 1980|1990-01-31|1964-11-11|1900-01-01|2001-09-09",
    "address": "9 Elm St|Hauptstraße 5|12 Forge Lane|PO Box 7|3 rue Neuve|81 Dock Rd #4",
    "text": "Reno|Madison|Tulsa|Austin|Boise|Omaha",
    "email": "a@b.example|c@d.example|e@f.example|N/A|g@h.example|i@j.example",
    "phone": "415-555-0141|(212) 555-0187|+44 20 7946 0018|020 7946 0019|303.555.0122|n/a",
    "postcode": "SW1A 1AA|M1 1AE|B33 8TH|CR2 6XH|DN55 1PT|W1A 0AX",
    "url": "a.example|https://b.example/|www.c.example|d.example|e.example|f.example",
    "amount": "$1,840.00|$3.50|$12.00|$7.25|$99.99|$0.10",
    "identifier": "8812094|2470380|3705115|7801650|9301098|5764026",
    "other_organisation": "Acme Ltd|Acme Ltd|Bauer GmbH|Voss LLP|Voss LLP|Sable Inc.",
}
PERSON = ("person_name", "email", "phone", "identifier", "date")


def table(*columns):
    return pl.DataFrame({f"c{i}": values.split("|") for i, values in enumerate(columns)})


def judged(roles, one, other, method="against"):
    """The kinds that hold for two rows, which must not depend on their order."""
    rows = [[value or None for value in row.split("|")] for row in (one, other)]
    schema = dict.fromkeys(roles[: len(rows[0])], pl.String)
    given = pl.DataFrame(rows, schema, orient="row"), {r: r for r in roles}
    ends = np.array([0, 1]), np.array([1, 0])
    forth, back = getattr(PairEvidence(*given), method)(*ends).to_dicts()
    assert forth == back
    if method == "against":
        assert contradicted(*given, *ends).tolist() == [any(forth.values())] * 2
    return " ".join(kind for kind, holds in forth.items() if holds)


def test_roles_need_no_headings():
    assert list(detect_roles(table(*COLUMNS.values())).values()) == list(COLUMNS)


@pytest.mark.parametrize(
    ("columns", "roles"),
    [
        (
            ["Acme Ltd|Bauer GmbH|Voss LLP", "Ann Roe|Omar Deel|Luc Ferrand"],
            "organisation other_person",
        ),
        (
            ["Roe, Ann|Ольга Смирнова|李明", "25/12/1999|03/04/2001|1/2/2003"],
            "person_name date_day_first",
        ),
        (["Elixir|C#|Haskell|Prolog"], "name"),
        (
            ["Acme Ltd|Voss LLP", "A-30101|A-77120", "2025-01-01|2025-05-14", "25.00|312.40"],
            "organisation document_number date amount",
        ),
    ],
)
def test_the_column_that_names_the_record_is_found(columns, roles):
    assert list(detect_roles(table(*columns)).values()) == roles.split()


@pytest.mark.parametrize(
    ("role", "written", "expected"),
    [
        ("organisation", "KARROW MINING|Karrow Mining Pty Ltd", "karrow mining"),
        ("name", "C++|c++", "cplusplus"),
        ("amount", "$1,840.00|1.840,00|1840.0", "1840"),
        ("document_number", "INV-20417|inv 20417", "inv20417"),
        ("date_day_first", "03/04/2001|2001-04-03", "2001-04-03"),
        ("date", "circa 1900", "circa 1900"),
        ("email", "info@a.example|noemail@a.example|N/A", None),
        ("phone", "000-000-0000|0|unknown", None),
    ],
)
def test_variants_get_one_form(role, written, expected):
    assert set(canonical(table(written), {"c0": role})["c0"]) == {expected}


@pytest.mark.parametrize(
    ("one", "other", "expected"),
    [
        ("Henry Kessling", "Olivia Kessling", "given_name"),
        ("Kessling Doreen", "Kessling, Olivia", "given_name"),
        ("H. Kessling", "Olivia Kessling", "given_name"),
        ("Zorvath Kessling", "Quilmera Kessling", "given_name"),
        ("王小明", "王大伟", "given_name"),
        ("Jo Pruitt||312-555-0100", "Amir Sadeghi||312-555-0100", "given_name"),
        ("Doreen Finch|df7@a.example", "Harold Finch|df7@a.example", "given_name"),
        ("Doreen Roe|roes@a.example", "Alice Roe|roes@a.example", "given_name"),
        ("Henry Roe|||5764026", "Oscar Roe|||5764027", "given_name"),
        ("Henry Roe|hr7@a.example", "Oscar Roe|hr7@a.example", ""),
        ("Henry Roe|||5764026", "Olivia Roe|||5764026", ""),
        ("Henry Roe|||5764026", "Olivia Roe|||7564026", ""),
        ("Bill Roe", "William Roe", ""),
        ("Bill Roe", "Wiliam Roe", ""),
        ("Tommie Roe", "Thomas Roe", ""),
        ("B. Roe", "Robert Roe", ""),
        ("Olviia Roe", "Olivia Roe", ""),
        ("Thomas Henry", "Henry Thomas", ""),
        ("Henry Oscar Roe", "Oscar Roe", ""),
        ("Dr. Roe", "Olivia Roe", ""),
        ("Al Roe Jr.", "Al Roe, Senior", "generation"),
        ("Al Roe Jr.||||1977-08-25", "Al Roe||||1948-02-11", "generation"),
        ("Al Roe Jr.||||1977-08-25", "Al Roe||||1977-08-25", ""),
        ("Al Roe Jr.", "Al Roe II", ""),
        ("No Name||414-555-0188", "No Name||303-555-0101", "stand_in"),
        ("Unknown|a@b.example|414-555-0188", "Unknown|c@b.example|414-555-0188", "stand_in"),
        ("Unknown|a@b.example", "Al Roe|a@b.example", ""),
        ("Unknown", "Unknown", ""),
    ],
)
def test_what_tells_two_people_apart(one, other, expected):
    assert judged(PERSON, one, other) == expected


@pytest.mark.parametrize(
    ("one", "other", "expected"),
    [
        ("Corvid Fund II LP", "Corvid Fund III, L.P.", "numeral"),
        ("Corvid Fund", "Corvid Fund II", "numeral"),
        ("First Baptist Church", "2nd Baptist Church", "numeral"),
        ("Corvid Series A", "Corvid Series B", "numeral"),
        ("Corvid Fund II", "Corvid Fund 2", ""),
        ("Clip Art 950 000", "Clip Art 950000", ""),
        ("Bank of West Tarn", "Bank of East Tarn", "qualifier"),
        ("Tarn Boys' School", "Tarn Girls School", "qualifier"),
        ("Bank of West Tarn", "Bank of Western Tarn", ""),
        ("C", "C++", "symbol"),
        ("C#", "C++", "symbol"),
        ("C#", "C Sharp", ""),
        ("|310 Elm Dr Apt 4B", "|310 Elm Drive #4A", "house_number"),
        ("|5220 Elm Lane", "|5222 Elm Ln", "house_number"),
        ("|52 N Elm Lane", "|52 South Elm Lane", "house_number"),
        ("|310 Elm Dr Apt 4B", "|310 Elm Drive", ""),
        ("Acme|5220 Elm Lane", "Acme Ltd|5222 Elm Lane", ""),
        ("Acme||A-1|2025-01-01", "Acme||A-2|2025-02-01", "document"),
        ("Acme||A-1|2025-01-01", "Acme||A1|2025-02-01", ""),
        ("Acme||A-1|2025-01-01", "Acme||A-2|1 Jan 2025", ""),
    ],
)
def test_what_tells_two_things_apart(one, other, expected):
    assert judged(("organisation", "address", "document_number", "date"), one, other) == expected


@pytest.mark.parametrize(
    ("roles", "one", "other", "expected"),
    [
        (PERSON, "Bill Roe|t.v+a@gmail.com", "William Roe|tv@gmail.com", "nickname mailbox"),
        (PERSON, "Bill Roe|info@a.example", "William Poe|info@a.example", ""),
        (PERSON, "P. Okafor", "Piet Okafor", "initial"),
        (PERSON, "Ковалёв Дмитрий", "Dmitry Kovalev", "nickname spelling"),
        (["organisation"], "National Tile Distributors Inc.", "N.T.D.", "acronym"),
        (["organisation"], "Fund II", "Fund III", ""),
    ],
)
def test_agreements(roles, one, other, expected):
    assert judged(roles, one, other, "agreements") == expected


def test_a_phone_agrees_across_columns():
    frame = table("415-555-0141|-|415-555-0777", "-|+1 415 555 0141|-")
    evidence = PairEvidence(frame, {"c0": "phone", "c1": "phone"})
    assert evidence.agreements([0, 0], [1, 2])["phone"].to_list() == [True, False]


def test_a_pair_is_judged_alike_whatever_rows_are_beside_it():
    rng = np.random.default_rng(0)
    frame = table(*COLUMNS.values())
    roles = detect_roles(frame)
    frame = pl.DataFrame([column.gather(rng.integers(0, 6, 12)) for column in frame])
    left, right = np.arange(6), np.arange(6, 12)
    together = PairEvidence(frame, roles).against(left, right)
    alone = [PairEvidence(frame[[i, i + 6]], roles).against([0], [1]) for i in range(6)]
    assert together["given_name"].any()
    assert together.equals(pl.concat(alone))


@pytest.mark.parametrize("height", [0, 1, 2])
def test_any_type_and_height_is_taken(height):
    frame = pl.DataFrame(
        {
            "list": [["a", "b"], []],
            "struct": [{"a": 1}, None],
            "bytes": [b"\xff", b""],
            "flag": [True, None],
            "float": [1.5, float("nan")],
            "time": [datetime.datetime(2020, 3, 4, 10), None],
            "null": [None, None],
        }
    ).head(height)
    roles = detect_roles(frame)
    assert canonical(frame, roles)["time"].to_list() == ["2020-03-04", None][:height]
    evidence, rows = PairEvidence(frame, roles), np.arange(height)
    assert (
        evidence.against(rows, rows).to_dicts() == [dict.fromkeys(CONTRADICTIONS, False)] * height
    )
    assert evidence.agreements(rows, rows).columns == list(AGREEMENTS)


@pytest.mark.parametrize(
    ("one", "other", "same"),
    [
        ("Lindenstraße 5 Whg. 11", "Lindenstr. 5 Whg. 12", "Lindenstr. 5, Wohnung 11"),
        ("Marktplatz 5 a", "Marktplatz 5b", "Markt Pl. 5a"),
        ("Plaza Mayor 9 Pta. 1", "Plaza Mayor 9 Pta. 2", "Pza. Mayor 9, Puerta 1"),
        ("Calle Luna 9", "C/ Luna 11", "C/ Luna, 9"),
        ("3 rue Neuve appt 1", "3 rue Neuve appt 2", "3 Rue Neuve, Appartement 1"),
        ("Piazza Dante 4", "Piazza Dante 6", "P.zza Dante, 4"),
        ("Kerkstraat 12", "Kerkstraat 14", "Kerkstr. 12"),
        ("Rua Nova 8 apto 1", "Rua Nova 8 apto 2", "Rua Nova, 8, Apartamento 1"),
        ("Storgatan 7 lgh 1101", "Storgatan 7 lgh 1102", "Storgatan 7, lägenhet 1101"),
    ],
)
def test_a_table_of_addresses_alone_has_no_name_to_excuse_another_number(one, other, same):
    frame = table(f"{one}|{other}|{same}", "Jena|Jena|Jena")
    roles = detect_roles(frame)
    assert roles == {"c0": "address", "c1": "category"}
    assert canonical(frame, roles)["c0"].n_unique() == 2
    against = PairEvidence(frame, roles).against([0, 0], [1, 2])
    assert against["house_number"].to_list() == [True, False]


@pytest.mark.parametrize(
    ("role", "one", "other", "expected"),
    [
        ("person_name", "Daniel Roe", "Daniela Roe", "given_name"),
        ("person_name", "Paul Roe", "Paula Roe", "given_name"),
        ("person_name", "Francesco Roe", "Francesca Roe", "given_name"),
        ("person_name", "Daniel Roe", "Daniell Roe", ""),
        ("name", "F", "F*", "symbol"),
        ("name", "A", "A-", "symbol"),
        ("name", "Elixir", "Elixir*", ""),
    ],
)
def test_one_last_character_may_make_another_name(role, one, other, expected):
    assert judged([role], one, other) == expected


@pytest.mark.parametrize(
    ("role", "one", "other", "expected"),
    [
        ("person_name", "Søren Kjærgård", "Soeren Kjaergaard", "spelling"),
        ("person_name", "Günther Größl", "Guenther Groessl", "spelling"),
        ("organisation", "Hale Paper Services", "HPS", "acronym"),
        ("organisation", "Hale Paper Corporation", "HPC", "acronym"),
        ("organisation", "Hale Paper Works Ltd", "HPW Group", "acronym"),
        ("organisation", "Hale Paper Works Holdings", "HPW Inc.", "acronym"),
    ],
)
def test_other_ways_to_write_a_name_agree(role, one, other, expected):
    assert expected in judged([role], one, other, "agreements")


UUIDS = "9f1c2a34-77b0-4c1e-8d55-0a1b2c3d4e5f|1b7e90c2-03aa-4f68-b921-77c05d1e6a38"


@pytest.mark.parametrize("names", ["Acme Ltd|ACME Limited", "Ann Roe|Ann Roe"])
@pytest.mark.parametrize(
    ("headings", "codes"),
    [
        ("a b c d", UUIDS),
        ("a b c", "C-30101|C-77120"),
        ("a customer_no c d", "C-30101|C-77120"),
        ("a b created_at d", "C-30101|C-77120"),
        ("a b c balance", "C-30101|C-77120"),
        ("a last_order_no c d", "C-30101|C-77120"),
    ],
)
def test_a_list_of_customers_has_no_document_number(names, headings, codes):
    columns = [names, codes, "2025-01-01|2025-05-14", "25.00|312.40"][: len(headings.split())]
    frame = table(*columns)
    frame.columns = headings.split()
    assert "document_number" not in detect_roles(frame).values()


@pytest.mark.parametrize(("heading", "apart"), [("c1", True), ("ssn", False)])
@pytest.mark.parametrize("number", ["612345678", "1624567890", "447946001812"])
def test_bare_digits_that_a_household_shares_excuse_no_given_name(heading, apart, number):
    frame = table("Henry Roe|Olivia Roe", f"{number}|{number}").rename({"c1": heading})
    assert PairEvidence(frame, detect_roles(frame)).against([0], [1])["given_name"][0] == apart


def test_unlisted_names_are_found_in_columns_apart():
    frame = table(
        "Olivia|Zorvath|Henry|Quilmera|Tuvrek|Olivia",
        "9 Elm St|4 Oak Rd|2 Ash Ln|7 Fir St|1 Bay Rd|3 Yew Ln",
        "1975-07-02|1980-03-04|1990-01-31|1964-11-11|1951-01-09|2001-09-09",
        "Venkapati|Adewale|Somadekar|Olurinde|Ezefunke|Tirutunji",
    )
    assert list(detect_roles(frame).values()) == ["given_name", "address", "date", "family_name"]
