import re

from tests.io.stores import SHOP_SQL
from tests.test_docs import ROOT, run_page


def test_the_page_on_databases_runs(postgres, tmp_path, monkeypatch, capfd):
    postgres.execute(SHOP_SQL)
    text = (ROOT / "docs/tasks/databases.md").read_text(encoding="utf-8")
    text = re.sub(r"postgresql://[\w/]*", postgres.url, text)
    (page := tmp_path / "page.md").write_text(text, "utf-8")
    run_page(page, tmp_path, monkeypatch, capfd)
    assert postgres.query("SELECT count(entity_id) FROM marked") == [(4,)]


def test_the_page_on_buckets_runs(s3, tmp_path, monkeypatch, capfd):
    s3.client.upload_file(ROOT / "data/customers.csv", s3.bucket, "customers.csv")
    run_page(ROOT / "docs/tasks/buckets.md", tmp_path, monkeypatch, capfd)
    assert s3.client.head_object(Bucket=s3.bucket, Key="marked.parquet")["ContentLength"]
