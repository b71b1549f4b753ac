"""The kinds of everyday case. Each function yields entities, as lists of their rows.

The rows of one entity must end up together, and those of two entities apart. Every such verdict is
one that a careful reader would reach from the rows alone.
"""

from datetime import date

from tests.matchers.everyday_records import ascii_letters

NICKNAMES = (
    ("Margaret", "Peggy"),
    ("Robert", "Bob"),
    ("Elizabeth", "Liz"),
    ("Richard", "Dick"),
    ("Anthony", "Tony"),
    ("Katherine", "Kate"),
)
TRANSLITERATIONS = (
    ("Наталья Воронина", "Natalya Voronina"),
    ("Сергей Жуковский", "Sergey Zhukovsky"),
    ("Оксана Бондаренко", "Oksana Bondarenko"),
    ("Тимур Захаров", "Timur Zakharov"),
    ("Νίκος Καραλής", "Nikos Karalis"),
    ("Ελένη Μαρκάκη", "Eleni Markaki"),
    ("Günther Größl", "Guenther Groessl"),
    ("Søren Kjærgård", "Soeren Kjaergaard"),
    ("Łucja Żółkiewska", "Lucja Zolkiewska"),
    ("Đặng Thị Hương", "Dang Thi Huong"),
)
ONE_SIGN_APART = (("王芳", "王刚"), ("陈静", "陈伟"), ("김민준", "김서연"), ("佐藤健", "佐藤愛"))
STAND_INS = ("Unknown", "N/A", "Not Provided", "Anonymous", "Name Withheld", "UNKNOWN CUSTOMER")
SYMBOL_NAMES = (
    ("F", "F#", "F*"),
    ("J", "J#", "J++"),
    ("Notepad", "Notepad++"),
    ("Objective-C", "Objective-C++"),
    ("Disney", "Disney+"),
    ("A+", "A-"),
)
RESPELLED_NAMES = (
    ("Vue.js", "VueJS"),
    ("MongoDB", "mongodb"),
    ("Wi-Fi", "WiFi"),
    ("JavaScript", "Javascript"),
    ("scikit-learn", "Scikit Learn"),
    ("PowerShell", "POWERSHELL"),
)
SERIES = (
    ("{} Capital Partners IV", "{} Capital Partners V"),
    ("{} Property Fund I", "{} Property Fund II"),
    ("{} Solar Park 1", "{} Solar Park 2"),
    ("{} Mortgage Trust 2018", "{} Mortgage Trust 2019"),
    ("North {} Water Board", "South {} Water Board"),
    ("Upper {} Parish Council", "Lower {} Parish Council"),
)
SHORTENED = (
    ("National Engineering Services", "Natl Eng Svcs"),
    ("International Technology Group", "Intl Tech Grp"),
    ("Brothers Manufacturing", "Bros Mfg"),
    ("Management Associates", "Mgmt Assoc"),
)


def _only(row, *fields):
    return {field: row[field] for field in fields}


def _blank(row, *fields):
    return row | dict.fromkeys(fields)


def _home(row):
    return _only(row, "address", "city", "zip", "phone")


def address_abbreviation(new):
    a, b, c, d, e = (new.place() for _ in range(5))
    full, short = new.spellings(new.culture.flats)
    yield [a, a | {"address": a["short"]}]
    yield [b, b | {"address": b["short"].upper(), "city": b["city"].upper()}]
    yield [c | {"address": f"{c['address']}, {full} 7"}, c | {"address": f"{c['short']} {short} 7"}]
    for flat in new.choice([("2A", "2B"), ("11", "12"), ("305", "503")]):
        yield [d | {"address": f"{d['address']} {short} {flat}"}]
    yield [e]
    yield [e | {"address": e["address"].replace(str(e["house"]), str(e["house"] + 2))}]


def company_acronym(new):
    words = [new.word(), new.pick("Freight,Glass,Paper"), new.pick("Services,Holdings,Works")]
    initials = "".join(word[0] for word in words)
    a = new.firm(" ".join(words)) | {"website": f"{initials.lower()}.example"}
    other = {"website": f"https://www.{a['website']}/", "phone": new.repunctuated(a["phone"])}
    yield [a, a | other | {"company": initials, "address": a["short"]}]
    word, (full, short) = new.word(), new.choice(SHORTENED)
    b = new.firm(f"{word} {full}")
    yield [b, _blank(b, "website", "phone") | {"company": f"{word} {short}", "address": b["short"]}]
    building = new.place()
    for suite in (210, 240):
        address = f"{building['address']} Suite {suite}"
        yield [new.firm() | {"address": address, "city": building["city"]}]


def crossed_phone_columns(new):
    a, b, c = (new.person() for _ in range(3))
    yield [a, a | {"phone": a["mobile"], "mobile": a["phone"]}]
    initial = {"name": f"{b['first'][0]}. {b['last']}", "phone": None, "mobile": b["phone"]}
    yield [_blank(b, "mobile"), b | initial]
    yield [_blank(c, "phone"), c | {"phone": c["mobile"], "mobile": new.phone()}]


def email_alias(new):
    a, b, c, d = (new.person() for _ in range(4))
    first, last, tag = ascii_letters(a["first"]), ascii_letters(a["last"]), new.pick("news,bills")
    alias = _blank(a, "phone", "born", "city") | {"email": f"{first}{last}+{tag}@gmail.com"}
    yield [a | {"email": f"{first}.{last}@gmail.com"}, alias]
    tagged = b["email"].replace("@", f"+{tag}@").upper()
    yield [_blank(b, "born"), _blank(b, "phone", "city") | {"email": tagged}]
    c["email"] = f"{ascii_letters(c['last'])}{new.randint(1000, 9999)}@example.org"
    formal, familiar = (c | {"name": f"{given} {c['last']}"} for given in new.choice(NICKNAMES))
    yield [formal, _blank(familiar, "phone", "born")]
    yield [d | {"born": new.day(1940, 1960)}]
    mailbox = f"{ascii_letters(d['last'])}.{new.randint(1000, 9999)}@mail.example"
    yield [new.person(born=(1985, 2004)) | {"name": d["name"], "email": mailbox}]


def graph_same_name(new):
    """Rows with one `circle` get the same neighbours."""
    for circle, respell in enumerate((str.upper, str.lower)):
        a = new.topic() | {"circle": circle}
        yield [a, a | {"term": respell(a["term"]), "about": new.topic()["about"]}]
    word = new.word()
    for names in (("Platform 3", "Platform 4"), (f"1998 {word} Cup", f"2002 {word} Cup")):
        kind = "event" if word in names[0] else "place"
        for name in names:
            yield [new.topic() | {"term": name, "type": kind, "circle": names}]


def household(new):
    for years in ((1950, 1953), (1985, 1995)):
        a = new.person(born=(1955, 1960))
        yield [a]
        yield [new.person(a["last"], years) | _home(a)]


def identical_rows(new):
    yield [new.person()] * new.choice([3, 6, 10])


def junior_senior(new):
    for older, younger in new.sample([("Sr.", "Jr."), ("Senior", "Junior"), ("II", "III")], 2):
        a = new.person(born=(1940, 1950))
        a["first"] = new.pick("Conrad,Edmund,Gustavo,Leopold,Rafael,Theodore")
        yield [a | {"last": f"{a['last']} {older}"}]
        yield [a | {"last": f"{a['last']} {younger}", "born": new.day(1972, 1982)}]


def legal_form(new):
    for comma in ("", ","):
        a, (full, short) = new.firm(), new.spellings(new.culture.forms)
        yield [
            a | {"company": f"{a['bare']}{comma} {full}"},
            a | {"company": f"{a['bare']} {short}"},
        ]
    b, x, y = new.firm(), new.word(), new.word()
    yield [
        b | {"company": f"{x} and {y} Limited"},
        b | {"company": f"{x.upper()} & {y.upper()} LTD."},
    ]
    form, city = new.spellings(new.culture.forms)[0], new.pick(new.culture.cities)
    for bare in new.sample(["Elk Gas", "Orb Tea", "Fig Ink", "Yew Spa"], 2):
        yield [{"company": f"{bare} {form}", "city": city}]


def link_different_columns(new):
    """`side` says which list has the row."""
    for _ in range(4):
        a = new.person()
        yield [a | {"side": 0}, a | {"side": 1, "phone": new.repunctuated(a["phone"])}]
    b = new.person()
    yield [b | {"side": 0}]
    yield [new.person(b["last"]) | {"side": 1}]


def lookalike_companies(new):
    for starts in new.sample(
        [("Brad", "Brand"), ("Hal", "Hol"), ("Stan", "Stam"), ("Wil", "Mil")], 3
    ):
        ending, trade = new.pick("ford,ston,wick,bury"), new.pick(new.culture.trades)
        for start, city in zip(starts, new.sample(new.culture.cities.split(","), 2), strict=True):
            yield [new.firm(f"{start}{ending} {trade}") | {"city": city}]


def numbered_names(new):
    for names in new.sample(SERIES, 3):
        word, city = new.word(), new.pick(new.culture.cities)
        for name in names:
            yield [{"company": name.format(word), "city": city}]


def placeholder_name(new):
    first, second = new.sample(STAND_INS, 2)
    never = new.choice([date(1900, 1, 1), date(1970, 1, 1)]).strftime(new.culture.date)
    for _ in range(3):
        yield [{"name": first, "email": new.person()["email"], "born": never}]
    for _ in range(2):
        yield [{"name": second, "phone": new.phone()}]
    for _ in range(2):
        yield [new.person() | {"born": never}]


def recurring_invoices(new):
    for step in (1, 137):
        a, number = new.invoice(), new.fresh(lambda: new.randint(10, 99)) * 1_000
        a["amount"] = f"{new.randint(2, 60) * 50}.00"
        for month in range(3):
            day = date(2024, 4 + month, 15).strftime(new.culture.date)
            yield [a | {"invoice": f"R-0{number + step * month}", "date": day}]
    b = new.invoice()
    yield [b, b | {"company": b["bare"].upper(), "invoice": b["invoice"].replace("-", "")}]


def shared_contact(new):
    firm = new.firm()
    office = {"email": f"{new.pick('office,sales,hello,kontakt')}@{firm['website']}"}
    given = new.sample(new.culture.given.split(","), 3)
    for first in given:
        colleague = new.person() | {"name": f"{first} {new.word()}"}
        yield [colleague | office | _only(firm, "phone", "city")]
    a = new.person()
    family = _only(a, "phone", "city") | {"email": f"{ascii_letters(a['last'])}.family@example.com"}
    yield [a | family]
    yield [new.person(a["last"]) | family]


def symbol_names(new):
    for names in new.sample(SYMBOL_NAMES, 2):
        yield from ([{"term": name}] for name in names)
    for names in new.sample(RESPELLED_NAMES, 2):
        yield [{"term": name} for name in names]


def transliteration(new):
    for names in new.sample(TRANSLITERATIONS, 3):
        a = _only(new.person(), "phone", "city")
        yield [a | {"name": name} for name in names]
    city = new.pick(new.culture.cities)
    for name in new.choice(ONE_SIGN_APART):
        yield [_blank(new.person(), "email") | {"name": name, "city": city}]


def twins(new):
    for _ in range(2):
        a = new.person(born=(1995, 2010))
        yield [a]
        yield [new.person(a["last"]) | _home(a) | _only(a, "born")]
