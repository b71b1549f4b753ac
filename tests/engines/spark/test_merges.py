"""What only a whole column shows, such as its amounts and words, reaches every task."""

import random

from tests.engines.spark.sessions import assert_same_run, sizes
from tests.reference import messy
from tests.reference.rules import rule_file


def test_merges_and_amounts_are_the_local_ones(spark):
    rows = messy.random_rows(random.Random(0), 150)
    rng, names = random.Random(1), ["Quillon"] * 5 + ["Qiullon", "Quillonn"]
    frame = messy.frame([row | {"firm": rng.choice(names), "fee": row["amount"]} for row in rows])
    queries = [
        "MATCH (x), (y) WHERE x.a = y.a AND abs(x.amount - y.amount) < 1000 RETURN x, y",
        "MATCH (x), (y) WHERE x.b = y.b OR x.a = y.b AND x.fee = y.fee RETURN x, y",
    ]
    merges = {
        "amount": "max",
        "fee": "sum",
        "born": "{ prefer = { source = ['shop', 'crm'] } }",
        "address": "{ together = ['street', 'city'], newest = 'changed' }",
    }
    rules = "default_merge = 'likeliest'\n" + rule_file(queries, more=messy.merge_table(merges))
    with sizes(spark, task=20):
        demand = {"where": "avg(amount) > 0 AND count(*) > 1", "order_by": "amount DESC"}
        _, local = assert_same_run(frame, rules, **demand)
    assert local.entities.height > 20
