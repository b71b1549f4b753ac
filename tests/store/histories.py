"""Random histories of a store, beside the same records as plain Python data."""

import warnings
from collections import Counter

import polars as pl

import faster_polars as fp
from tests.reference.graphs import EDGE_SCHEMA, SCHEMA, Plain

VERDICTS = {"left_id": pl.Int64, "right_id": pl.Int64, "same": pl.Boolean}


def partition(entities):
    return sorted(entities["member_ids"].to_list())


class History:
    """After each step, checks the store against a full run, and against its replayed changes."""

    def __init__(self, rng, path, rules, size=30, **options):
        self.rng, self.rules, self.size, self.options = rng, rules, size, options
        self.store, self.plain, self.decisions = fp.Store(path), Plain([], []), {}
        self.words = ["".join(rng.choices("abcd", k=rng.randint(3, 6))) for _ in range(size // 2)]
        self.replayed, self.used, self.merged_into = {}, set(), {}
        nodes = [self.node(each) for each in rng.sample(range(2 * size), size)]
        self.apply(nodes, [self.edge() for _ in range(2 * size)], rules=rules)

    def node(self, id_):
        rng = self.rng
        values = {
            "s": rng.choice(self.words),
            "t": " ".join(rng.sample(self.words, 2)),
            "n": rng.randint(0, self.size // 2),
            "f": rng.randint(0, 5 * self.size) / 10,
            "l": rng.sample(self.words, rng.randint(0, 3)),
        }
        values = {name: None if rng.random() < 0.1 else value for name, value in values.items()}
        return {"id": id_, "label": "B" if id_ % 4 == 0 else "A", **values}

    def edge(self):
        rng, most = self.rng, 2 * self.size
        dst = rng.choice([rng.randrange(most), *[4 * rng.randrange(most // 4)] * 2])
        return {"src": rng.randrange(most), "dst": dst, "type": rng.choice("RRS"), "w": dst % 3}

    def step(self):
        rng, plain = self.rng, self.plain

        def some(items):
            return rng.sample(items, min(rng.choice([0, 0, 1, 2]), len(items)))

        nodes = [self.node(each) for each in some(range(2 * self.size))]
        taken = {each["id"] for each in nodes}
        edited = (each for each in some(plain.nodes) if each["id"] not in taken)
        nodes += [each | {(name := rng.choice("stnfl")): self.node(0)[name]} for each in edited]
        gone = {each["id"] for each in some(plain.nodes)} - {each["id"] for each in nodes}
        edges, cut = [self.edge() for _ in some(range(2))], some(plain.edges)
        edges += [each | {"w": rng.randint(0, 2)} for each in cut if rng.random() < 0.3]
        records = [id_ for row in self.replayed.values() for id_ in row["member_ids"]]
        records, decided = [each for each in records if each not in gone], {}
        if len(records) > 1 and rng.random() < 0.4:
            pairs = [row["member_ids"][:2] for row in self.replayed.values()]
            pair = rng.choice([p for p in pairs if len(p) == 2 and not gone & set(p)] + [None])
            if pair is None or rng.random() < 0.5:
                pair = sorted(rng.sample(records, 2))
            # No record is in two decisions, so they cannot contradict each other.
            if not set(pair) & {
                end for each in self.decisions for end in each if each != tuple(pair)
            }:
                decided[tuple(pair)] = rng.choice([True, False, None])
        self.apply(nodes, edges, gone, cut, decided)

    def apply(self, nodes, edges, gone=(), cut=(), decided=None, **more):
        plain, ended = self.plain, {(each["src"], each["dst"], each["type"]) for each in cut}
        replaced = {each["id"] for each in nodes} | set(gone)
        plain.nodes = [each for each in plain.nodes if each["id"] not in replaced] + nodes
        plain.edges = [
            each
            for each in plain.edges
            if (each["src"], each["dst"], each["type"]) not in ended
            and not {each["src"], each["dst"]} & set(gone)
        ]
        have, given = (Counter(tuple(e.items()) for e in own) for own in (plain.edges, edges))
        plain.edges = [dict(each) for each in (have | given).elements()]
        self.decisions = {
            pair: same
            for pair, same in (self.decisions | (decided or {})).items()
            if same is not None and not set(pair) & set(gone)
        }
        schema = {"id": SCHEMA["id"], **EDGE_SCHEMA, "type": pl.String}
        delete = pl.DataFrame([*({"id": each} for each in gone), *cut], schema)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            batch = Plain(nodes, edges).graph()
            before = {id_: set(row["member_ids"]) for id_, row in self.replayed.items()}
            given = {"delete": delete, "decisions": verdicts(decided), **self.options, **more}
            self.replay(self.store.update(batch, **given))
            self.check(before)

    def replay(self, changes):
        rows = changes.to_dicts()
        for row in rows:
            assert row["entity_id"] in row["previous_ids"] or row["entity_id"] not in self.used
        for id_ in {id_ for row in rows for id_ in row["previous_ids"]}:
            del self.replayed[id_]
        for row in rows:
            self.used.add(row["entity_id"])
            del row["previous_ids"]
            if row.pop("change") != "deleted":
                self.replayed[row["entity_id"]] = row

    def full_run(self):
        model = self.store.path / "model.json"
        options = self.options | ({"model": model} if model.exists() else {})
        return fp.resolve(
            self.plain.graph(), self.rules, decisions=verdicts(self.decisions), **options
        )

    def check(self, before):
        entities = self.store.entities
        assert entities.to_dicts() == [row for _, row in sorted(self.replayed.items())]
        # A node without a label in a pattern is a record only while edges reach its table.
        records = set(entities["member_ids"].explode())
        self.decisions = {p: same for p, same in self.decisions.items() if set(p) <= records}
        # Frozen counts are the store's own, so only a run on the store has them.
        run = fp.resolve(self.store.path) if "tfidf" in self.rules else self.full_run()
        ours, theirs = (e.drop("entity_id").sort("member_ids") for e in (entities, run.entities))
        assert partition(ours) == partition(theirs)
        assert ours.to_dicts() == theirs.to_dicts()
        now = {id_: set(row["member_ids"]) for id_, row in self.replayed.items()}
        for id_, members in before.items():
            shares = {new: len(members & own) for new, own in now.items()}
            if most := max(shares.values(), default=0):
                heirs = [new for new, share in shares.items() if share == most]
                assert id_ in heirs or (id_ not in now and min(heirs) < id_)


def verdicts(pairs):
    rows = [(*pair, same) for pair, same in (pairs or {}).items()]
    return pl.DataFrame(rows, VERDICTS, orient="row") if rows else None
