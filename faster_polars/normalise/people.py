"""People's names: titles, nicknames, and which words are known as given or family names."""

from functools import cache
from importlib.resources import files

import polars as pl

from faster_polars.normalise.text import (
    ascii_words,
    null_where,
    replace_words,
    short_forms,
    transliterate,
)

_TITLES = (
    r"^((mr|mrs|ms|miss|mx|master|dr|doctor|prof|professor|sir|dame|lord|lady|baron|baroness|"
    r"count|countess|viscount|the|rt|hon|rev|revd|reverend|father|rabbi|bishop|archbishop|judge|"
    r"capt|captain|col|colonel|lt|maj|sgt|general|admiral|herr|frau|mme|mlle|sra)( |$))+"
)
_DEGREES = r"( (phd|ph d|md|esq|dds|cpa|mba))+$"
_GENERATIONS = short_forms("jr junior jnr, sr senior snr, ii 2nd, iii 3rd, iv 4th")

# Forms of one name that the `nicknames` package does not link, most of them from other languages.
_FORMS = """
alexander aleksandr alexandre alejandro alessandro sasha sascha, alexandra aleksandra sasha,
aleksey alexei alyosha, anastasia nastya, andrew andreas andrey andres andrzej,
anthony antonio antoine anton toni, catherine ekaterina yekaterina katya katharina katja
katherine kathryn kate katie, david dave davy,
charles carlos carlo karl carl chas, dmitry dmitriy dmitri dima, dolores lola, elena yelena lena,
enrique quique, francisco paco pancho, george jorge georg giorgio, guadalupe lupe,
henry heinrich heinz henri enrique, ignacio nacho, ivan vanya, jesus chuy, james jaime seamus jay,
john johann johannes hans jan juan jean giovanni sean, joseph jose josef giuseppe pepe beppe sepp,
louis luis ludwig luigi, manuel manolo, maria mary marie masha, michael mikhail misha miguel michel,
mohamed mohammed muhammad mohammad mohd md, natalia natalya natasha, nicholas nikolay kolya klaus,
olga olya, paul pablo paolo pavel pasha, peter pedro pierre pietro piotr pyotr piet,
sergey sergei seryozha, stephen stefan esteban, tatiana tatyana tanya, vladimir volodya vova,
william wilhelm guillermo guillaume willem liam, yevgeny evgeny eugene zhenya
"""


def clean_person(values: pl.Series) -> pl.Series:
    """ASCII words without titles. `Smith, Dr John, Junior` gives `john smith jr`."""
    suffix = r"(?:jr|sr|jnr|snr|junior|senior|ii|iii|iv|ph\.?d|md|esq)\b\.?"
    texts = transliterate(values).str.replace_all(rf", *({suffix})", " $1")
    texts = texts.str.replace(rf"^([^,]+?)( {suffix})?,([^,]+?)( {suffix})?$", "$3 $1$2$4")
    words = ascii_words(texts).str.replace(_TITLES, "").str.replace(_DEGREES, "")
    return replace_words(words, _GENERATIONS)


@cache
def known_names() -> pl.DataFrame:
    """Each known `name`: whether it is a `male`, `female` or `family` name, and if `given`."""
    lines = files(__package__).joinpath("names.txt").read_text("ascii").splitlines()
    rows = pl.Series([line for line in lines if line[0] != "#"]).str.split(" ")
    listed = pl.DataFrame({"use": rows.list.first(), "name": rows.list.slice(1)}).explode("name")
    nicknames = _forms().select(use=pl.lit("n"), name="name")
    use = pl.col("use")
    return (
        pl.concat([listed, nicknames])
        .group_by("name")
        .agg(
            male=use.str.contains("m").any(),
            female=use.str.contains("f").any(),
            family=use.str.contains("l").any(),
            given=use.str.contains("[mfn]").any(),
        )
    )


@cache
def _forms() -> pl.DataFrame:
    """Each `name` with the `full` names that it may stand for, itself among them."""
    from nicknames import name_triplets

    links = [(row.name2, row.name1) for row in name_triplets() if row[1] == "has_nickname"]
    links += [(name, group.split()[0]) for group in _FORMS.split(",") for name in group.split()]
    links += [(name, name) for link in links for name in link]
    table = pl.DataFrame(links, schema=["name", "full"], orient="row")
    return table.unique().sort("name", "full").group_by("name").agg("full")


def full_given_names(values: pl.Series) -> pl.Series:
    """The given names that a name may stand for, itself among them: `Bill` lists `william`."""
    names = ascii_words(values).to_frame("name")
    joined = names.join(_forms(), on="name", how="left", maintain_order="left")
    full = pl.when(pl.col("name").is_not_null()).then(pl.coalesce("full", pl.concat_list("name")))
    return joined.select(full).to_series().alias(values.name)


def look_up_names(words: pl.Series) -> pl.DataFrame:
    """For each lower-case ASCII word, the Boolean columns of `known_names`."""
    joined = words.to_frame("name").join(known_names(), "name", "left", maintain_order="left")
    return joined.drop("name").fill_null(False)


def is_given_name(values: pl.Series) -> pl.Series:
    """Whether the value is a known given name or nickname."""
    return null_where(look_up_names(ascii_words(values))["given"], values.is_null())
