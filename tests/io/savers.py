"""A way to save a frame in each table format, by file suffix."""

import gzip

import duckdb
import xlsxwriter


def _excel(frame, path):
    with xlsxwriter.Workbook(path, {"default_date_format": "yyyy-mm-dd"}) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate([frame.columns, *frame.rows()]):
            sheet.write_row(number, 0, row)


def _database(frame, path):
    with duckdb.connect(path) as connection:
        connection.from_arrow(frame.to_arrow()).create("data")


SAVERS = {
    "parquet": lambda frame, path: frame.write_parquet(path),
    "arrow": lambda frame, path: frame.write_ipc(path),
    "arrows": lambda frame, path: frame.write_ipc_stream(path),
    "csv": lambda frame, path: frame.write_csv(path),
    "tsv": lambda frame, path: frame.write_csv(path, separator="\t"),
    "csv.gz": lambda frame, path: path.write_bytes(gzip.compress(frame.write_csv().encode())),
    "jsonl": lambda frame, path: frame.write_ndjson(path),
    "xlsx": _excel,
    "duckdb": _database,
}
