"""Street addresses in one form."""

import polars as pl

from faster_polars.normalise.text import ascii_words, replace_words, short_forms, transliterate

# The English short forms are those of the US Postal Service's Publication 28.
_STREET_GROUPS = """
st street saint, ave avenue av avenida avda, rd road, dr drive drv, ln lane, ct court crt,
blvd boulevard boul bd bvd, pl place platz plass plads, sq square, ter terrace terr tce,
cir circle, cres crescent, hwy highway, pkwy parkway pky, expy expressway, fwy freeway,
tpke turnpike, trl trail, plz plaza pza, aly alley, cl close, cct circuit, pde parade,
gdns gardens, rte route, way wy, str strasse straat, ul ulica ulitsa, ctra carretera, paseo pso,
calle cll, carrer, camino cno, rambla, ronda, rue, chemin chem, impasse imp, quai, allee,
viale vle v_le, piazza pzza p_zza p_za, corso c_so, via, vicolo, rua, travessa trav, praca,
estrada, rodovia, weg, gasse, damm, ufer, laan, plein, gracht, kade, gatan, vagen, vej, gade,
veien, katu, pobox po_box p_o_box post_office_box postfach postbus postboks apartado pob
"""
_STREETS = short_forms(_STREET_GROUPS)
_OTHERS = short_forms("""
n north, s south, e east, w west, ne northeast north_east n_e, nw northwest north_west n_w,
se southeast south_east s_e, sw southwest south_west s_w, mt mount, ft fort, hts heights,
apt apartment appt flat unit suite ste room rm wohnung whg puerta pta apartamento apto depto dpto
appartement interno lagenhet lgh leilighet, fl floor flr piso planta etage andar, bldg building,
1 first, 2 second, 3 third, 4 fourth, 5 fifth, 6 sixth, 7 seventh, 8 eighth, 9 ninth, 10 tenth
""")
#: The words that mark a cleaned address as one.
STREET_WORDS = tuple(group.split()[0] for group in _STREET_GROUPS.split(","))
# Street words that German, Dutch and the Nordic languages join to the street's name.
_JOINED = (
    "strasse|straat|str|platz|plass|plads|weg|gasse|allee|damm|ufer|laan|plein|gracht|kade|gatan|"
    "vagen|vej|gade|veien|katu"
)


def clean_address(values: pl.Series) -> pl.Series:
    """ASCII words with street words shortened. Flat, suite, unit and `#` become `apt`."""
    texts = transliterate(values).str.replace_all("#", " apt ", literal=True)
    words = (
        ascii_words(texts.str.replace(r"^c/", "calle ").str.replace(r"^calle o\b", "c o"))
        .str.replace_all(r"(\d)(st|nd|rd|th)\b", "$1")
        .str.replace_all(rf"([a-z]{{3}})({_JOINED})\b", "$1 $2")
        .str.replace(r"([a-z] \d+) ([a-d])$", "$1$2")
    )
    return (
        replace_words(words, _STREETS | _OTHERS)
        .str.replace_all(r"\b(apt|pobox)( apt| no| nr)+\b", "$1")
        .str.replace_all(r"\bapt (\d+) ([a-z])\b", "apt $1$2")
    )
