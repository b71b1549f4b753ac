"""goldenmatch with no configuration: `dedupe_df` on one table, and `match_df` on two."""

import os

from harness import run, shared_columns

# No memory of other runs, LLM, remote embeddings, analytics or Ray. Some are read on import.
SWITCHES = {
    "GOLDENMATCH_AUTOCONFIG_MEMORY": "0",
    "GOLDENMATCH_LOCAL_LLM": "0",
    "GOLDENMATCH_GPU_MODE": "cpu_safe",
    "GOLDENMATCH_ANALYTICS": "0",
    "GOLDENMATCH_AUTOCONFIG_LLM": "0",
    "GOLDENMATCH_WEAKNESS_LLM": "0",
    "GOLDENMATCH_ENABLE_DISTRIBUTED_RAY": "0",
}


def link(*tables):
    os.environ.update(SWITCHES)
    import goldenmatch
    import polars as pl
    import pyarrow as pa

    tables = shared_columns(tables)
    # 3.22 does better on one table as Arrow, and fails on some pairs of tables as Arrow.
    if len(tables) == 1:
        for cluster in goldenmatch.dedupe_df(pa.table(*tables)).clusters.values():
            first, *others = cluster["members"]
            yield from ((first, other) for other in others)
    elif (matched := goldenmatch.match_df(*map(pl.DataFrame, tables)).matched) is not None:
        ends = (matched[name].to_pylist() for name in ("__target_row_id__", "__ref_row_id__"))
        yield from zip(*ends, strict=True)


if __name__ == "__main__":
    run(link)
