"""Street addresses in one form."""

import polars as pl

from faster_polars.normalise.text import ascii_words, replace_words, short_forms, transliterate

# The English short forms are those of the US Postal Service's Publication 28.
_STREETS = short_forms("""
st street saint, ave avenue av avenida avda, rd road, dr drive drv, ln lane, ct court crt,
blvd boulevard boul bd bvd, pl place, sq square, ter terrace terr tce, cir circle, cres crescent,
hwy highway, pkwy parkway pky, expy expressway, fwy freeway, tpke turnpike, trl trail, plz plaza,
aly alley, cl close, cct circuit, pde parade, gdns gardens, rte route, way wy, str strasse,
ul ulica ulitsa, pobox po_box p_o_box post_office_box postfach pob
""")
_OTHERS = short_forms("""
n north, s south, e east, w west, ne northeast north_east n_e, nw northwest north_west n_w,
se southeast south_east s_e, sw southwest south_west s_w, mt mount, ft fort, hts heights,
apt apartment appt flat unit suite ste room rm, fl floor flr, bldg building,
1 first, 2 second, 3 third, 4 fourth, 5 fifth, 6 sixth, 7 seventh, 8 eighth, 9 ninth, 10 tenth
""")
#: The words that mark a cleaned address as one.
STREET_WORDS = (
    *sorted(set(_STREETS.values())),
    *("rue", "chemin", "calle", "carrer", "via", "viale", "piazza", "rua", "weg", "platz", "allee"),
)


def clean_address(values: pl.Series) -> pl.Series:
    """ASCII words with street words shortened. Flat, suite, unit and `#` become `apt`."""
    words = (
        ascii_words(transliterate(values).str.replace_all("#", " apt ", literal=True))
        .str.replace_all(r"(\d)(st|nd|rd|th)\b", "$1")
        .str.replace_all(r"([a-z]{3})(strasse|str)\b", "$1 str")
    )
    return (
        replace_words(words, _STREETS | _OTHERS)
        .str.replace_all(r"\b(apt|pobox)( apt| no)+\b", "$1")
        .str.replace_all(r"\bapt (\d+) ([a-z])\b", "apt $1$2")
    )
