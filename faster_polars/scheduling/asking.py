"""One call of a matcher, with its failure as a clear error."""

from faster_polars.core.arrays import Floats
from faster_polars.core.errors import FasterPolarsError, MatcherError
from faster_polars.core.progress import StoppedError
from faster_polars.matchers.protocol import Pairs, PreparedMatcher, as_scores


def ask(prepared: PreparedMatcher, pairs: Pairs, is_cached: bool, missing: float = 0) -> Floats:
    """The matcher's scores, with `missing` where it gave none."""
    name = prepared.name
    try:
        return as_scores(prepared.matcher(pairs), pairs, name, missing)
    except (FasterPolarsError, StoppedError):
        raise
    except (Exception, SystemExit) as error:
        import traceback

        frames = traceback.extract_tb(error.__traceback__)[1:2]
        place = "".join(f" ({each.filename}, line {each.lineno})" for each in frames)
        advice = "Fix it." if frames else "It must take one argument, the batch of `Pairs`."
        advice = "Its earlier verdicts are in the cache." if is_cached and frames else advice
        raise MatcherError(
            f"The matcher {name} failed on a batch of {len(pairs):,} pairs{place}: "
            f"{type(error).__name__}: {error}. {advice}"
        ) from error
