"""Names for generated people and places: common ones from a list, rarer ones from syllables."""

import numpy as np
import polars as pl
from numpy.random import Generator

from faster_polars.core.arrays import Ints

# A name, and after a slash what friends call its bearer.
_GIVEN = """
James/Jim Maria/Mia Robert/Bob Elizabeth/Liz Michael/Mike Sofia William/Bill Anna/Annie David/Dave
Jennifer/Jen Daniel/Dan Fatima Thomas/Tom Katherine/Kate Mohammed/Mo Olivia/Liv Joseph/Joe Priya
Christopher/Chris Margaret/Peggy Wei Emma Alexander/Alex Sarah/Sally Carlos Rebecca/Becky
Matthew/Matt Yuki Anthony/Tony Patricia/Pat Andrew/Andy Aisha Richard/Rick Jessica/Jess Luca
Victoria/Vicky Benjamin/Ben Ingrid Samuel/Sam Charlotte/Lottie Omar Isabella/Bella Nicholas/Nick
Mei Edward/Ted Susan/Sue Rahul Abigail/Abby Jonathan/Jon Amara Francisco/Paco Deborah/Debbie Kenji
Stephanie/Steph Timothy/Tim Leila Dmitri/Dima Gabriela/Gabi Kwame Natalia/Nata Gregory/Greg Hannah
Peter/Pete Chloe Mateo Eleanor/Nora Frederick/Fred Zainab Henry/Harry Camille Arjun Dorothy/Dot
Charles/Charlie Freya Giuseppe/Beppe Ximena Oliver/Ollie Noor Lawrence/Larry Josephine/Josie Tariq
Valentina/Vale Stephen/Steve Keiko Ibrahim Rosalind/Roz Sven Penelope/Penny Hugo Agnieszka/Aga
Zachary/Zach Lucia Emeka Theresa/Tess Vincent/Vince Sunita Leonard/Leo Bridget/Bridie Jorge Yasmin
Philip/Phil Greta Minh Cynthia/Cindy Raymond/Ray Thandiwe/Thandi Anders Matilda/Tilly Diego Esther
José Zoë André Renée Søren Inés
"""
_FAMILY = """
Smith Garcia Wang Johnson Müller Patel Nguyen Brown Kim Silva Jones Rossi Khan Williams Martin Chen
Lopez Taylor Ivanov Sato Anderson Singh Hernandez Wilson Dubois Okafor Kowalski Thompson Ali Murphy
Schmidt Santos Walker Tanaka Novak Robinson Yilmaz Jansen Clarke Mensah Fernández Campbell Larsen
Cohen Wright Haddad Moreau Sharma O'Brien Bianchi Edwards Petrov Lindqvist Zhang Hughes Costa
Fischer Adeyemi Mitchell Virtanen Reyes Stewart Papadopoulos Nakamura Bennett Horvath Rahman
Sullivan Dlamini
"""
_ONSETS = "b c d f g h j k l m n p r s t v w z br ch cl dr fl gr kr pr sh st th tr"
_VOWELS = "a a a e e e i i o o o u u ai ea ou y"
_CODAS = "- - - - - - - l m n r s"
_FAMILY_ENDINGS = "son sen ton ley man ski ova ez ini berg ford er ett ard ow escu ian wood elli ic"
_GIVEN_ENDINGS = "a a o el en ia in is on us ette an"
_PLACE_ENDINGS = "ton ville burg ford field port mouth stad bridge haven dale wick"

NICKNAMES = dict(each.split("/") for each in _GIVEN.split() if "/" in each)


def skewed(rng: Generator, size: int, variety: float) -> Ints:
    """Ranks that follow a Zipf-Mandelbrot law. The commonest is drawn about once in `variety`."""
    scale = 2 * variety
    # The law's tail is cut at 20 scales, which leaves out 0.2% of it.
    tail = rng.uniform(1 / 21**2, 1, size)
    return (scale * (tail**-0.5 - 1)).astype(np.int32)


def given_names(rng: Generator, size: int, variety: float) -> pl.Series:
    common = [each.split("/")[0] for each in _GIVEN.split()]
    return _draw(rng, skewed(rng, size, variety), common, _GIVEN_ENDINGS)


def family_names(rng: Generator, size: int, variety: float) -> pl.Series:
    return _draw(rng, skewed(rng, size, variety), _FAMILY.split(), _FAMILY_ENDINGS)


def place_names(rng: Generator, size: int, variety: float) -> pl.Series:
    return _draw(rng, skewed(rng, size, variety), [], _PLACE_ENDINGS)


def pick(rng: Generator, words: str, size: int) -> pl.Series:
    """Words drawn evenly from a spaced list, in which `-` stands for nothing."""
    choices = pl.Series(words.split()).replace("-", "")
    return choices.gather(rng.integers(len(choices), size=size, dtype=np.uint32))


def _draw(rng: Generator, ranks: Ints, common: list[str], endings: str) -> pl.Series:
    """The name of each rank. Rarer names are longer, so near misses stay about equally rare."""
    drawn = np.bincount(ranks, minlength=len(common)) > 0
    drawn[: len(common)] = True
    invented = np.flatnonzero(drawn)[len(common) :] - len(common)
    size = len(invented)
    name = pick(rng, _ONSETS, size) + pick(rng, _VOWELS, size)
    for first_rank in (100, 10_000):
        syllable = pick(rng, _CODAS, size) + pick(rng, _ONSETS, size) + pick(rng, _VOWELS, size)
        name += syllable.set(pl.Series(invented < first_rank), "")
    name += pick(rng, "b d g k l l m n n r r s t v", size) + pick(rng, endings, size)
    vocabulary = pl.concat([pl.Series(common, dtype=pl.String), name.str.to_titlecase()])
    return vocabulary.rechunk().gather((np.cumsum(drawn, dtype=np.uint32) - 1)[ranks])
