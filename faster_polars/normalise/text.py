"""Text in any script as lower-case ASCII words, and keys that spellings of one word share."""

from collections.abc import Callable, Mapping

import polars as pl

# Characters of scripts without spaces that each stand for a syllable of a name.
_SYLLABLE = r"([\p{Han}\p{Hangul}])"

# What romanisations of one sound differ in. Each step is applied to the result of the one before.
_SPELLINGS = (
    (r"schtsch|shch|tsch|tch|sch|ch|sz|cz", "sh"),
    (r"ph", "f"),
    (r"x", "ks"),
    (r"ck|kh|q|c", "k"),
    (r"w", "v"),
    (r"ff\b", "v"),
    (r"[jy]", "i"),
    (r"\bie", "e"),
    (r"([aou])e", "$1"),
    (r"ou|oo", "u"),
    (r"ee", "i"),
    (r"([tdg])h", "$1"),
    (r"tz", "ts"),
)
_DOUBLED = {letter * 2: letter for letter in "abdefgiklmnoprstuvz"}


def on_distinct(values: pl.Series, convert: Callable[[pl.Series], pl.Series]) -> pl.Series:
    """`convert(values)`, computed once for each distinct value. Null stays null."""
    distinct = values.drop_nulls().unique()
    table = pl.DataFrame({"value": distinct, "result": convert(distinct)})
    rows = values.to_frame("value").join(table, on="value", how="left", maintain_order="left")
    return rows["result"].alias(values.name)


def map_distinct(values: pl.Series, convert: Callable[[str], str]) -> pl.Series:
    """Call a Python function once for each distinct value."""
    return on_distinct(values, lambda texts: pl.Series(list(map(convert, texts)), dtype=pl.String))


def replace_words(texts: pl.Series, table: Mapping[str, str]) -> pl.Series:
    """Replace whole words or phrases, the longest first, in texts of single-spaced words."""
    # With spaces doubled, two neighbouring words each have their own to match.
    old = sorted(table, key=len, reverse=True)
    padded = " " + texts.str.replace_all(" ", "  ", literal=True) + " "
    replaced = padded.str.replace_many(
        [f" {phrase.replace(' ', '  ')} " for phrase in old],
        [f" {table[phrase]} " for phrase in old],
        leftmost=True,
    )
    return single_spaced(replaced).alias(texts.name)


def short_forms(groups: str) -> dict[str, str]:
    """From comma-separated groups of words: each word to its group's first. `_` is a space."""
    split = [[word.replace("_", " ") for word in group.split()] for group in groups.split(",")]
    return {word: group[0] for group in split for word in group[1:]}


def single_spaced(texts: pl.Series) -> pl.Series:
    return texts.str.replace_all(r" {2,}", " ").str.strip_chars(" ")


def sorted_items(lists: pl.Series) -> pl.Series:
    """Each list of texts in order. Polars' `list.sort` takes over thirty times as long."""
    return lists.list.eval(pl.element().sort())


def null_where(values: pl.Series, mask: pl.Series) -> pl.Series:
    return pl.select(pl.when(~mask).then(values)).to_series().alias(values.name)


def transliterate(values: pl.Series) -> pl.Series:
    """Lower-case ASCII, with punctuation kept: `Ольга` gives `ol'ga`, and `李明` `li ming`."""
    foreign = (values.str.len_bytes() != values.str.len_chars()).arg_true()
    if len(foreign):
        from anyascii import anyascii

        spaced = values.gather(foreign).str.normalize("NFC").str.replace_all(_SYLLABLE, " $1 ")
        values = values.clone().scatter(foreign, single_spaced(map_distinct(spaced, anyascii)))
    return values.str.to_lowercase()


def ascii_words(values: pl.Series) -> pl.Series:
    """Single-spaced words of `a-z0-9`. `&` is `and`, `C++` is `cplusplus` and `C#` `csharp`."""
    return single_spaced(
        transliterate(values)
        .str.replace_all(r"&(amp;)?", " and ")
        .str.replace_all(r"['`]", "")
        .str.replace_all(r"([a-z])\+\+", "${1}plusplus ")
        .str.replace_all(r"\b([a-z])#(\D|$)", "${1}sharp $2")
        .str.replace_all(r"(^| )([a-z])\*( |$)", "$1${2}star ")
        .str.replace(r"^([a-z]|ab)-$", "$1 minus")
        .str.replace_all(r"([a-z0-9])\+([ ,)]|$)", "$1 plus ")
        .str.replace_all(r"[^a-z0-9]+", " ")
    )


def spelling_key(values: pl.Series) -> pl.Series:
    """A key that romanisations share: Müller, Mueller and Muller; Dmitry, Dmitrij and Дмитрий."""
    keys = ascii_words(values)
    for pattern, replacement in _SPELLINGS:
        keys = keys.str.replace_all(pattern, replacement)
    return keys.str.replace_many(_DOUBLED).str.replace_many(_DOUBLED)


def phonetic_key(values: pl.Series) -> pl.Series:
    """The Metaphone code of each word, in lower case. Digits are dropped."""
    from jellyfish import metaphone

    return single_spaced(map_distinct(ascii_words(values), metaphone).str.to_lowercase())
