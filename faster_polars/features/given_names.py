"""Common given names, and their short forms. They mark a column as people's names."""

from functools import cache

import numpy as np
import polars as pl

from faster_polars.core.arrays import Bools, Ints
from faster_polars.features.values import UNSPACED, Values

# The names of one group stand for each other.
_GROUPS = """
abigail abby abbie, abraham abe, albert al bert bertie, alexander alexandra alex alec sandy sasha,
alfred alf alfie, amanda mandy, andrew andy drew, angela angie, anne ann anna annie nancy,
anthony antony tony, archibald archie, arthur art artie, barbara barb babs, benjamin ben benny,
bernard bernie, caroline carol carrie, catherine katherine kathryn kathleen kate katie kathy cathy,
charles charlie chas chuck, charlotte lottie, christopher christine christina chris kit tina,
cynthia cindy, daniel dan danny, david dave davy, deborah debra deb debbie, donald don donnie,
dorothy dot dolly, douglas doug, edward edwin edmund ed eddie ted teddy ned,
eleanor helen ellen ellie nell nora, elizabeth elisabeth eliza liz lizzie beth betty betsy bess,
emily emma em emmy, ernest ernie, eugene gene, florence flo, francis frances frank frankie fran,
francisco paco pancho, frederick frederic fred freddie freddy, gabriel gabe, geoffrey jeffrey jeff,
george georgie, gerald gerard gerry jerry, gregory greg, henry harold harry hank hal,
herbert herb, isabel isabella bella izzy, jacob jake, jacqueline jackie, james jim jimmy jamie,
jennifer jen jenny, jessica jess jessie, john jonathan jon johnny jack, jose pepe,
joseph joe joey, joshua josh, judith judy, kenneth ken kenny, kimberly kim, lawrence laurence larry,
leonard leo len lenny, louis lewis lou, margaret maggie meg peggy marge, mary maria marie molly,
matthew matt, michael mike mick mickey, nathan nathaniel nate nat, nicholas nicolas nick nicky,
oliver ollie, pamela pam, patricia patrick pat patty paddy trish, peter pete, philip phillip phil,
raymond ray, rebecca becky becca, reginald reg reggie, richard rich richie rick ricky dick,
robert rob robbie bob bobby, ronald ron ronnie, samuel samantha sam sammy, sarah sara sally,
stephen steven steve, susan susanna suzanne sue susie, theodore theo, theresa teresa terry tess,
thomas tom tommy, timothy tim, victoria vicky tori, vincent vince, walter walt wally,
william will willie willy bill billy liam, zachary zach zack,
aaron, adam, ahmed, aisha, alan, alejandro, ali, alice, amelia, amit, amy, ana, andrea, andreas,
anil, antonio, ashley, brian, bruce, camille, carlos, carmen, chloe, claire, claudia, dennis, diana,
diego, dmitri, donna, elena, eric, ethan, eva, fatima, fernando, francesca, francesco, gary,
giovanni, giulia, giuseppe, hannah, hans, hassan, heather, hiroshi, ian, ibrahim, ingrid, irina,
ivan, jacques, jan, jane, janet, jason, javier, jean, joao, johann, jorge, juan, julia, julie,
jurgen, justin, karen, karl, keith, kenji, kevin, klaus, lars, laura, lauren, linda, lisa, luca,
lucas, lucy, luis, lukas, manuel, marco, mario, mark, marta, martha, mehmet, melissa, mia, michel,
michelle, miguel, mohamed mohammed muhammad mohammad, monica, natalia, nicole, noah, olga, olivia,
omar, pablo, paul, pedro, pierre, piotr, priya, rachel, rahul, raj, roger, ruth, ryan, sandra, sean,
sergei, sharon, simon, sofia sophia sophie, stefan, stephanie, ursula, vladimir, wolfgang, yuki
"""
# Beside one of these, a given name is part of a place's name.
_PLACES = """
avenue bay beach city east fort lake los mount new north port road saint san santa santo sao south
st street west
"""
_UNSPACED_PLACES = "[市区县省県町村州镇路街都府시군구동]$"


@cache
def _table() -> dict[str, int]:
    groups = enumerate(_GROUPS.split(","))
    return {name: number for number, group in groups for name in group.split()}


def given_name_groups(words: pl.Series) -> Ints:
    """For each word, a number that the forms of one given name share, or -1."""
    if words.is_empty():
        return np.zeros(0, np.int32)
    return words.replace_strict(_table(), default=-1, return_dtype=pl.Int32).to_numpy()


def is_personal(values: Values) -> Bools:
    """Which values hold a well-known given name, or are as short as East Asian names are."""
    given = values.total((given_name_groups(values.vocabulary) >= 0).astype(np.int64))
    places = values.total(values.vocabulary.is_in(_PLACES.split()).cast(pl.Int64).to_numpy())
    short = values.texts.str.contains(f"^({UNSPACED} ?){{1,4}}$")
    short &= ~values.texts.str.contains(_UNSPACED_PLACES)
    return np.asarray((given > 0) & (places == 0) | short.to_numpy())
