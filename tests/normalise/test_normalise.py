"""Each function against values written by hand, and telephone numbers against libphonenumber."""

import phonenumbers
import polars as pl
import pytest

from faster_polars import normalise as n

EXPECTED = [
    (n.transliterate, {"Jürgen Weiß": "jurgen weiss", "李明": "li ming", "Ελένη": "eleni"}),
    (n.ascii_words, {"Ольга": "olga", "C++/C#": "cplusplus csharp", "R&D, #3": "r and d 3"}),
    (
        n.clean_organisation,
        {
            "Karrow Mining Pty Limited": "karrow mining",
            "Voss & Tiller L.L.P.": "voss tiller",
            "The Marlowe International Manufacturing Company": "marlowe intl mfg",
            "Bauer GmbH & Co. KG": "bauer",
            "I.B.M. Corp.": "ibm",
            "Lotus Spa": "lotus spa",
            "Limited": "limited",
        },
    ),
    (n.has_legal_form, {"Acme S.A.": True, "Acme": False, "Zinc": False}),
    (n.acronym, {"Massachusetts Institute of Technology": "mit", "Acme Inc.": None}),
    (
        n.clean_address,
        {
            "418 North Juniper Street": "418 n juniper st",
            "27 Fifth Ave #3": "27 5 ave apt 3",
            "27 5th Avenue, Suite #3-B": "27 5 ave apt 3b",
            "P.O. Box 4417": "pobox 4417",
            "Hauptstraße 5": "haupt str 5",
        },
    ),
    (
        n.clean_email,
        {
            "Tom.Vey+shop@googlemail.com": "tomvey@gmail.com",
            "Tom <tom.vey+a@example.org>": "tom.vey@example.org",
            "tom": None,
        },
    ),
    (n.is_role_mailbox, {"Front.Desk@example.org": True, "ines@example.org": False}),
    (
        n.clean_phone,
        {
            "1 (415) 555-0141 ext. 12": "4155550141",
            "+44 (0)20 7946 0018": "2079460018",
            "0044 20 7946 0018": "2079460018",
            "020 7946 0018": "2079460018",
            "12": None,
        },
    ),
    (n.clean_url, {"HTTPS://www.ntd.example/": "ntd.example"}),
    (
        n.clean_date,
        dict.fromkeys(
            [
                "3/4/2020",
                "4.3.2020",
                "20200304",
                "March 4th, 2020",
                "04-MAR-20",
                "2020-03-04T10:00",
            ],
            "2020-03-04",
        )
        | {"25/12/1999": "1999-12-25", "2020-13-45": None, "1999": None},
    ),
    (n.clean_person, {"Smith, Dr John, Junior": "john smith jr", "Al Roe, Sr.": "al roe sr"}),
    (n.is_given_name, {"Siobhan": True, "Дмитрий": True, "Plumbing": False}),
    (
        n.is_stand_in,
        dict.fromkeys(["N/A", "Unknown Unknown", "No Name", "test user", "-", "1900-01-01"], True)
        | dict.fromkeys(["000-000-0000", "(999) 999-9999", "noemail@example.org"], True)
        | dict.fromkeys(["Unknown Pleasures", "nora@example.org", "1900-01-02", "0", "No"], False),
    ),
]


@pytest.mark.parametrize(("function", "expected"), EXPECTED, ids=[f.__name__ for f, _ in EXPECTED])
def test_gives_the_expected_values(function, expected):
    assert dict(zip(expected, function(pl.Series(list(expected))), strict=True)) == expected


@pytest.mark.parametrize("name", n.__all__)
def test_null_stays_null_and_the_input_is_untouched(name):
    function, values = getattr(n, name), pl.Series([None, "É", ""])
    assert function(values)[0] is None
    assert values.to_list() == [None, "É", ""]
    assert function(values.head(1)).to_list() == [None]
    assert function(values.clear()).to_list() == []


@pytest.mark.parametrize(
    ("key", "same", "other"),
    [
        (n.spelling_key, ["Müller", "Mueller", "Muller"], "Miller"),
        (n.spelling_key, ["Дмитрий", "Dmitry", "Dmitrij", "Dmitrii"], "Demeter"),
        (n.spelling_key, ["Чехов", "Chekhov", "Tchekhoff"], "Chertov"),
        (n.spelling_key, ["Евгений", "Yevgeny", "Evgenij"], "Evgenia"),
        (n.phonetic_key, ["Catherine Smith", "Kathryn Smyth"], "Caroline Smith"),
    ],
)
def test_spellings_of_one_name_share_a_key(key, same, other):
    *keys, last = key(pl.Series([*same, other]))
    assert len(set(keys)) == 1
    assert last not in keys


def test_a_nickname_lists_its_full_name():
    bill, unlisted = n.full_given_names(pl.Series(["Bill", "Zorvath"])).to_list()
    assert {"bill", "william"} <= set(bill)
    assert unlisted == ["zorvath"]


def test_the_country_code_of_every_region_is_dropped():
    numbers = [phonenumbers.example_number(region) for region in phonenumbers.SUPPORTED_REGIONS]
    numbers = [number for number in numbers if 10**5 <= number.national_number < 10**10]
    form = phonenumbers.PhoneNumberFormat.INTERNATIONAL
    written = pl.Series([phonenumbers.format_number(number, form) for number in numbers])
    assert len(numbers) > 200
    assert n.clean_phone(written).to_list() == [str(number.national_number) for number in numbers]
