"""Reading a few rows of a file, without reading its columns whole."""

import numpy as np
import polars as pl

from faster_polars.io.read import read_table


def test_a_few_rows_come_cleaned_and_in_the_order_asked(tmp_path):
    texts = ["\u00a0", "e\u0301", " a", *map(str, range(3, 1000))]
    frame = pl.DataFrame({"row": range(1000, 2000), "text": texts})
    frame.write_parquet(tmp_path / "t.parquet", row_group_size=100)
    table = read_table(tmp_path / "t.parquet")
    for _ in range(6):
        text, row = table.take(["text", "row"], np.array([950, 1, 950, 0, 2]))
        assert text.to_list() == ["950", "é", "950", None, " a"]
        assert row.to_list() == [1950, 1001, 1950, 1000, 1002]
