"""Values that people enter when they have none."""

import polars as pl

from faster_polars.normalise.text import transliterate

_WORDS = (
    "unknown|unk|n a|null|nil|none|nan|missing|blank|empty|undefined|unspecified|unnamed|untitled|"
    "anonymous|anon|tbd|tba|tbc|test|testing|dummy|placeholder|redacted|withheld|deleted|"
    "x{3,}|asdf[a-z]*|qwerty|fnu|lnu|unbekannt|inconnue?|desconocid[oa]|sconosciuto|onbekend|"
    "(no|not) ?(name|email|e mail|phone|address|data|value|available|applicable|known|given|"
    "provided|specified|stated|listed|set)|do not use|first ?name|last ?name"
)
_NOUNS = "name|user|customer|person|patient|client|company|vendor|contact|account|artist|author"
_TEXT = (
    rf"^(({_NOUNS}) )?({_WORDS})( ({_WORDS}|{_NOUNS}))*$|^(john|jane) doe$|^walk in( customer)?$"
)
_MAILBOX = (
    r"^(no[._-]?(e?-?mail|reply|ne|body|name|address)?|do[._-]?not[._-]?reply|unknown|null|n/?a|"
    r"test|dummy|fake|missing|declined|refused|x{3,}|asdf|e?mail@e?mail)\d*[@.][^@]*$"
)
_DATE = (
    r"^(0000|0001|9999)-\d\d-\d\d|^(1753|1800|1900|1901|1970)-?01-?01\b|^1899-12-3[01]|"
    r"^(1900|1970)-01-01t|^0?1[./-]0?1[./-](0001|1753|1800|1900|1901|1970)\b|[./-]9999$"
)
_DIGITS = "^(1?(" + "|".join(f"{digit}{{7,}}" for digit in range(10)) + ")|0{5,}|0?1234567890?)$"
# `$10,000,000` and `99999.99` have the digits of a stand-in.
_AMOUNT = r"[\p{Sc}%]|\d,\d|\d\.\d\d?$"
# What R, databases and spreadsheets write. `Na` is a name.
_EXPORTED = r"^(NA|\\N|#[A-Z/0]+[!?])$"


def is_stand_in(values: pl.Series) -> pl.Series:
    """Whether the value only fills a gap: `N/A`, `1900-01-01`, `000-000-0000`, `noemail@…`."""
    texts = transliterate(values).str.strip_chars()
    words = texts.str.replace_all(r"[^a-z0-9]+", " ").str.strip_chars()
    digits = words.str.replace_all(" ", "", literal=True)
    return (
        (words == "")
        | values.str.contains(_EXPORTED)
        | words.str.contains(_TEXT)
        | texts.str.contains(_DATE)
        | (texts.str.contains(_MAILBOX) & texts.str.contains("@", literal=True))
        | (digits.str.contains(_DIGITS) & ~values.str.contains(_AMOUNT))
    )
