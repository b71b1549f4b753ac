from datetime import date

import pytest

from faster_polars.core.errors import GraphError
from tests.io.plain import columns_of, write

CARDS = """BEGIN:VCARD
VERSION:2.1
N;CHARSET=UTF-8;ENCODING=QUOTED-PRINTABLE:M=C3=BC=
ller;Zo=C3=AB;;;
TEL;CELL:0123
PHOTO;ENCODING=BASE64:AAAA
 BBBB

END:VCARD

begin:vcard
VERSION:4.0
FN:Ann
  Lee
item1.EMAIL;TYPE="home,x:y":ann@example.org
TEL;VALUE=uri:tel:+1-555-0100
TEL:0456
ORG:Voss\\, Tiller\\; Co;Sales
ADR;TYPE=home:;;1 Main St;Boston;MA;02110;USA
BDAY:19800314
END:VCARD
"""


@pytest.mark.parametrize(("name", "end"), [("a.vcf", "\r\n"), ("a.txt", "\n")])
def test_each_card_is_a_row(tmp_path, name, end):
    assert columns_of(write(tmp_path, {name: CARDS.replace("\n", end)})) == {
        "name": ["Zoë Müller", "Ann Lee"],
        "family_name": ["Müller", None],
        "given_name": ["Zoë", None],
        "phone": [["0123"], ["+1-555-0100", "0456"]],
        "email": [None, "ann@example.org"],
        "organisation": [None, "Voss, Tiller; Co"],
        "department": [None, "Sales"],
        "street": [None, "1 Main St"],
        "city": [None, "Boston"],
        "region": [None, "MA"],
        "postcode": [None, "02110"],
        "country": [None, "USA"],
        "birthday": [None, date(1980, 3, 14)],
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CARDS.removesuffix("END:VCARD\n"), "line 20: the last card has no END"),
        (CARDS.replace("END:VCARD\n", "", 1), "line 10: `begin:vcard` is out of place"),
        ("", "the file is empty"),
    ],
)
def test_a_broken_card_is_refused(tmp_path, text, message):
    with pytest.raises(GraphError, match=message):
        columns_of(write(tmp_path, {"a.vcf": text}))
