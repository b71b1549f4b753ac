"""The calls that put the stages together."""

import os
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any

import polars as pl

from faster_polars.api.outputs import Outputs, WriteBack
from faster_polars.api.run import Run
from faster_polars.core import memory
from faster_polars.core.errors import FasterPolarsError
from faster_polars.core.progress import ProgressTimer
from faster_polars.engines import local
from faster_polars.engines.protocol import Engine, GraphFile, Options, Request, with_all_rows
from faster_polars.engines.registry import choose_engine, refuse
from faster_polars.io.store.manifest import is_store
from faster_polars.matchers.protocol import Matcher
from faster_polars.matchers.registry import check_matcher_name
from faster_polars.matchers.suggested_rules import kept_rules
from faster_polars.rules.rulefile import Rules, RulesSource, read_rules
from faster_polars.rules.settings import Settings

if TYPE_CHECKING:
    from faster_polars.explanation.pair import Explanation
    from faster_polars.explanation.plan import Plans
    from faster_polars.explanation.stored import StoredExplanation

# A `matcher` may be a function, so the engine takes it from the options.
_SETTINGS = [each.name for each in fields(Settings) if each.name != "matcher"]


def candidates(
    graph: Any,
    rules: RulesSource,
    *,
    scope: str | None = None,
    weight: str | None = None,
    param: Mapping[str, Any] | None = None,
    max_pairs: int | None = None,
    memory_limit: int | str | None = None,
    progress: bool | None = None,
    engine: str | None = None,
    master: str | None = None,
) -> pl.DataFrame:
    """Every pair that satisfies a rule: `left_id`, `right_id`, `weight` and `rules`.

    Nothing is pruned, and `same(p, q)` holds only where p and q are one node. The arguments are
    those of `resolve`. On Spark, the result is a Spark frame.

    >>> fp.candidates("data/paper", "rules/paper.toml").row(1)
    (3, 4, 2.0, ['last_name', 'age'])
    """
    options = dict(locals())
    chosen, rules = choose_engine(graph, options), read_rules(rules)
    with memory.enforced(cap := memory_cap(chosen, rules, memory_limit)):
        return chosen.candidates(_request(graph, rules, options, cap))


def resolve(
    graph: Any,
    rules: RulesSource | None = None,
    *,
    where: str | None = None,
    scope: str | None = None,
    ids: Iterable[int | str] | None = None,
    order_by: str | None = None,
    limit: int | None = None,
    budget: int | None = None,
    timeout: float | None = None,
    weight: str | None = None,
    threshold: float | None = None,
    infer: str | None = None,
    matcher: str | Matcher | None = None,
    second_opinion: str | Matcher | None = None,
    language_model: str | os.PathLike[str] | None = None,
    endpoint: str | None = None,
    clustering: str | None = None,
    truth: Any = None,
    labels: Any = None,
    model: str | os.PathLike[str] | None = None,
    decisions: Any = None,
    cache: str | os.PathLike[str] | None = None,
    label: str | None = None,
    id_column: str | None = None,
    write_rows: str | os.PathLike[str] | None = None,
    write_entities: str | os.PathLike[str] | None = None,
    param: Mapping[str, Any] | None = None,
    write_back: bool | None = None,
    same_as: bool = False,
    merge_nodes: bool = False,
    yes: bool = False,
    max_pairs: int | None = None,
    memory_limit: int | str | None = None,
    progress: bool | None = None,
    engine: str | None = None,
    master: str | None = None,
) -> Run:
    """Check the arguments and return a lazy run. What is left out comes from the rule file.

    Args:
        graph: A `Graph`, or anything that `read_graph` takes.
        rules: `Rules`, or a rule file's path or text. Without them, rules are suggested.
        where: A condition on the merged entity, such as `price < 10 AND count(*) > 1`.
        scope: A condition on records. Those that fail it are never looked at.
        ids: Only the entities that hold these nodes.
        order_by: Emit in this order, such as `price DESC`.
        limit: Stop after this many entities.
        budget: Stop after this many comparisons or, with a `second_opinion`, calls for it.
        timeout: Stop after this many seconds of work, reading and suggesting aside.
        weight: `count`, `arcs` or `similarity`.
        threshold: Prune the candidates that weigh less.
        infer: Which comparisons transitivity saves: `none`, `matches` or `all`.
        matcher: `rules`, `auto`, `oracle`, `fellegi-sunter`, `trained`, `neural`, `llm`, or a
            function of `Pairs`.
        second_opinion: Another matcher, which decides the pairs that the first is unsure of.
        language_model: For `llm`, the endpoint's model. For `neural`, a hub's name or a folder.
        endpoint: For `llm`, the address of an OpenAI-compatible server.
        clustering: How matches make entities: `auto`, `components`, `average` or `assignment`.
        truth: The oracle's answers, as a path or a table.
        labels: Labelled pairs, to learn from and obey: `left_id`, `right_id` and `same`.
        model: The `model.json` of an earlier run, to use instead of learning.
        decisions: Your own verdicts, in the form of `labels`. They outrank the matcher.
        cache: A file that keeps the matcher's verdicts between runs.
        label: The one label to suggest rules for.
        id_column: A table's column of ids, as in `read_graph`.
        write_rows: Finish the run at once, and write its `rows` to a file or a database.
        write_entities: The same, for one merged row per entity.
        param: The values of the rules' `$parameters`, by name.
        write_back: Finish the run at once, and set `entity_id` in the Neo4j that was read.
        same_as: With `write_back`, also link the matches by `SAME_AS` relationships.
        merge_nodes: With `write_back`, also merge each entity's nodes into one.
        yes: Merge without asking.
        max_pairs: Refuse a rule with more candidates than this.
        memory_limit: Keep the process within this size, such as `4GB`, by spilling to disk.
        progress: Whether to show progress. By default, in terminals and notebooks.
        engine: `local`, or `spark`, which is the default for Spark frames.
        master: Where to start Spark, such as `local[4]` or `yarn`, if no session is active.

    >>> fp.resolve("data/paper", "rules/paper.toml", ids=[5]).members["id"].to_list()
    [2, 5]
    """
    options, setup = dict(locals()), ProgressTimer(show=progress)
    options["write_back"] = write_back or None
    back = WriteBack.asked(graph, write_back, same_as, merge_nodes, yes)
    outputs = Outputs(rows=write_rows, entities=write_entities, back=back)
    outputs.check()
    with setup.stage("reading"), ExitStack() as stack:
        chosen = choose_engine(graph, options)
        rules = None if rules is None else read_rules(rules)
        if chosen is local and is_store(
            path := graph.path if isinstance(graph, GraphFile) else graph
        ):
            from faster_polars.store.running import as_stored

            graph, rules, options = as_stored(path, rules, options)
        stack.enter_context(memory.enforced(cap := memory_cap(chosen, rules, memory_limit)))
        if id_column is not None:
            given = graph if isinstance(graph, GraphFile) else GraphFile(graph, {})
            graph = replace(given, options={**given.options, "id_column": id_column})
        if rules is None:
            graph, sample = chosen.with_sample(graph, options)
            rules = kept_rules(model, graph) if label is None and max_pairs is None else None
            if rules is None:
                with setup.stage("suggesting"), memory.step("suggesting rules", "give --rules"):
                    from faster_polars.suggestion import suggest

                    rules = suggest(sample, label=label, max_pairs=max_pairs)
        elif label is not None:
            raise FasterPolarsError("--label is for suggested rules. Yours name their own labels.")
        request = _request(graph, rules, options, cap)
        refuse(chosen, vars(request.settings))
        run = chosen.resolve(request)
    run.setup, run.job.timer.before = setup, setup.elapsed
    result = Run(run)
    outputs.check(result)
    outputs.write(result)
    return result


def explain(
    graph: Any,
    rules: RulesSource | None = None,
    *ids: int | str,
    rules_only: bool = False,
    **settings: Any,
) -> "Explanation | StoredExplanation | Plans":
    """Why two nodes are, or are not, a candidate and one entity. Without ids, the rules' plan.

    Only the two nodes' entities are resolved, and with `rules_only` nothing is. The `settings` are
    the arguments of `resolve`. With `None` for the rules, they are suggested as there.
    A result folder needs only the ids, and answers from what it holds.

    >>> fp.explain("data/paper", "rules/paper.toml", 2, 5).outcome
    'match'
    >>> run.write(out / "result")
    >>> fp.explain(out / "result", 2, 5).same_entity
    True
    """
    from faster_polars.explanation.plan import Plans
    from faster_polars.explanation.stored import explain_folder

    if stored := explain_folder(graph, rules, ids, settings | {"rules_only": rules_only or None}):
        return stored
    if len(ids) not in (0, 2):
        raise FasterPolarsError(f"Give two ids, or none for the plan; not {len(ids)}.")
    choose_engine(graph, settings | {"explain": True})
    run = resolve(with_all_rows(graph), rules, **settings)
    return run.explain(ids[0], ids[1], rules_only) if ids else Plans(run.job)


def memory_cap(
    engine: Engine, rules: Rules | None, given: int | str | None
) -> memory.MemoryLimit | None:
    """The limit on this process. On Spark the setting is for each task instead."""
    size = (rules.settings if rules else Settings()).override({"memory_limit": given}).memory_limit
    return memory.MemoryLimit(size) if size and engine is local else None


def _request(
    graph: Any, rules: RulesSource, options: Options, cap: memory.MemoryLimit | None
) -> Request:
    rules, given = read_rules(rules), {name: options.get(name) for name in _SETTINGS}
    check_matcher_name(rules)
    return Request(graph, rules, rules.settings.override(given), options, cap)
