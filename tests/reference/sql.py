"""Random SQL. `<a>` and `<b>` stand for entities, `<a members>` for members; `c` is a clean table.

Every table and subquery has the columns of `COLUMNS`, so that any clause fits any of them.
"""

from dataclasses import dataclass
from itertools import count

from tests.reference.dirty_tables import SIZE, WORDS

COLUMNS = ("entity_id", "member_ids", "n", "f", "s", "d", "ref")
COMPARISONS = ("=", "=", "<", "<=", ">", ">=", "<>", "IS NOT DISTINCT FROM", "IS DISTINCT FROM")
JOINS = ("JOIN", "JOIN", "JOIN", "LEFT JOIN", "LEFT JOIN", "RIGHT JOIN", "FULL JOIN")


@dataclass(frozen=True)
class Query:
    """If `is_ordered`, no two different rows tie."""

    text: str
    is_ordered: bool


class RandomSql:
    def __init__(self, rng):
        self.rng, self.names, self.ctes = rng, (f"t{n}" for n in count()), []

    def pick(self, *choices):
        """One of the choices, called if it is a function."""
        chosen = self.rng.choice(choices)
        return chosen() if callable(chosen) else chosen

    def maybe(self, chance, make):
        return make() if self.rng.random() < chance else ""

    def small(self):
        return self.rng.randint(-1, 20)

    def word(self):
        return "'" + self.rng.choice(WORDS).replace("'", "''") + "'"

    def number(self, t):
        plain = f"{t}.{self.pick('n', 'n', 'f', 'f', 'entity_id', 'ref')}"
        made = (f"-{plain}", f"{plain} % 5", f"coalesce({plain}, 3)", f"{t}.n + {t}.f")
        return self.pick(*[plain] * 9, *made, f"len({t}.member_ids)", f"TRY_CAST({t}.s AS INT)")

    def test(self, t):
        number, low = self.number(t), self.small()
        return self.pick(
            f"{number} {self.pick(*COMPARISONS)} {low}",
            f"{low} {self.pick(*COMPARISONS)} {number}",
            f"{number} {self.pick('', 'NOT ')}BETWEEN {low} AND {low + 3}",
            f"{number} {self.pick('', '', 'NOT ')}IN ({low}, {self.pick(self.small, 'NULL')})",
            f"{self.pick(number, f'{t}.s', f'{t}.d')} IS {self.pick('', '', 'NOT ')}NULL",
            f"{t}.s {self.pick(*COMPARISONS)} {self.word()}",
            f"{self.pick(f'lower({t}.s) LIKE', f'{t}.s ILIKE', f'{t}.s NOT LIKE')} 'a%'",
            f"{t}.d {self.pick(*COMPARISONS)} DATE '2020-01-{self.rng.randint(1, 20)}'",
            f"{self.rng.randrange(SIZE)} {self.pick('', '', 'NOT ')}IN {t}.member_ids",
            f"CASE WHEN {t}.n > {low} THEN {t}.s = 'a' ELSE {t}.n IS NULL END",
        )

    def link(self, t, u):
        same = self.pick("n", "f", "s", "d", "entity_id")
        return self.pick(
            *[f"{t}.{same} = {u}.{same}"] * 3,
            f"{t}.{same} IS NOT DISTINCT FROM {u}.{same}",
            f"{t}.ref = {u}.entity_id",
            f"{t}.ref IN {u}.member_ids",
            f"list_contains({t}.member_ids, {u}.ref)",
            f"{u}.ref = ANY({t}.member_ids)",
            f"{t}.n + 1 = coalesce({u}.f, 2)",
        )

    def condition(self, tables, depth, nesting=2):
        def part():
            return self.condition(tables, depth, nesting - 1)

        t, chance = self.rng.choice(tables), self.rng.random()
        if nesting and chance < 0.4:
            return self.pick("({} AND {})", "({} AND {})", "({} OR {})", "NOT ({} OR {})").format(
                part(), part()
            )
        return self.subquery_test(t, depth - 1) if depth and chance > 0.8 else self.test(t)

    def subquery_test(self, t, depth):
        u, key = next(self.names), self.pick("n", "s", "ref", "entity_id")
        rows = f"FROM {self.table(depth)} {u} WHERE {self.condition([u], depth, 1)}"
        negated, link = self.pick("", "", "NOT "), f"{t}.{key} = {u}.{key}"
        return self.pick(
            f"{t}.{key} {negated}IN (SELECT {u}.{key} {rows})",
            f"{negated}EXISTS (SELECT 1 {rows} AND {link})",
            f"{t}.{key} >= (SELECT max({u}.{key}) {rows})",
            f"(SELECT count(*) {rows} AND {link}) = {self.pick(0, 1)}",
            f"{t}.n > ALL (SELECT {u}.n {rows})",
        )

    def table(self, depth):
        if depth and self.rng.random() < 0.35:
            inner = self.rng.choice([*[self.rows] * 4, self.groups, self.set_operation])(depth - 1)
            if self.rng.random() < 0.6:
                return f"({inner})"
            self.ctes.append((next(self.names), inner))
            return self.ctes[-1][0]
        if self.ctes and self.rng.random() < 0.4:
            return self.rng.choice(self.ctes)[0]
        return self.pick("<a>", "<a>", "<a>", "<b>", "<b>", "c")

    def source(self, depth):
        """FROM and WHERE, and the names of the tables."""
        tables = [next(self.names)]
        text = f"FROM {self.table(depth)} {tables[0]}"
        for _ in range(self.pick(0, 0, 1, 1, 1, 2) if depth else self.pick(0, 0, 1)):
            t, u, kind = self.rng.choice(tables), next(self.names), self.pick(*JOINS)
            chance = self.rng.random()
            if chance < 0.15:
                m, side = next(self.names), self.pick("a", "b")
                text += f" {kind} <{side} members> {m} ON {m}.id = {t}.ref"
                text += f" {self.pick(*JOINS)} <{side}> {u} ON {u}.entity_id = {m}.entity_id"
            elif chance < 0.25 and len(tables) == 1 and "JOIN" not in text.rpartition(")")[2]:
                text += f" {kind} {self.table(depth)} {u} USING ({self.pick('s', 'd', 'ref')})"
            else:
                kind = self.pick("SEMI JOIN", "ANTI JOIN") if chance > 0.85 else kind
                link = self.link(*self.rng.sample([t, u], 2))
                link = f"{t}.ref = {u}.ref" if "ANY" in link and kind != "JOIN" else link
                more = self.maybe(0.4, lambda both=(t, u): f" AND {self.condition(both, 0, 1)}")
                text += f" {kind} {self.table(depth)} {u} ON {link}{more}"
            tables += [] if kind in ("SEMI JOIN", "ANTI JOIN") else [u]
        return text + self.maybe(0.8, lambda: f" WHERE {self.condition(tables, depth)}"), tables

    def order(self, key, width):
        way = self.pick("", " DESC") + self.pick("", "", " NULLS FIRST")
        return f" ORDER BY {key}{way}, " + ", ".join(str(n + 1) for n in range(width))

    def limit(self):
        return f" LIMIT {self.pick(0, 1, 1, 2, 3, 5, 9)}" + self.pick("", "", " OFFSET 2")

    def rows(self, depth):
        source, tables = self.source(depth)
        t = self.rng.choice(tables)
        columns = {name: f"{self.pick(t, t, *tables)}.{name}" for name in COLUMNS}
        window = f"count(*) OVER (PARTITION BY {t}.s)"
        columns["n"] = self.pick(*[columns["n"]] * 5, self.number(t), self.number(t), window, "4")
        listed = ", ".join(f"{value} AS {name}" for name, value in columns.items())
        if self.rng.random() < 0.15:
            return f"SELECT {self.pick('', 'DISTINCT ')}{listed} {source}"
        top = self.maybe(0.25, lambda: self.order(self.key(t), len(COLUMNS)) + self.limit())
        star = f"{t}.* REPLACE (-{t}.f AS f)"
        whole = f"SELECT {', '.join(COLUMNS)} FROM (SELECT {star} {source})"
        return self.pick(*[f"SELECT {listed} {source}{top}"] * 5, whole)

    def groups(self, depth):
        source, tables = self.source(depth)
        t, key = self.rng.choice(tables), self.pick("s", "n", "ref")
        listed = (f"{t}.{n}" if n == key else f"max({t}.{n}) AS {n}" for n in COLUMNS)
        by = self.pick("ALL", f"{t}.{key}", f"ROLLUP ({t}.{key})")
        return f"SELECT {', '.join(listed)} {source} GROUP BY {by}"

    def set_operation(self, depth):
        kind = self.pick("UNION", "UNION ALL", "EXCEPT", "INTERSECT")
        return f"({self.rows(depth)}) {kind} ({self.rows(depth)})"

    def key(self, t):
        return self.pick(self.number(t), self.number(t), f"{t}.s", f"lower({t}.s)", f"{t}.d")

    def query(self):
        source, tables = self.source(self.pick(0, 1, 1, 2))
        t, order = self.rng.choice(tables), ""
        if self.rng.random() < 0.2:
            totals = f"count(*), sum({t}.entity_id), min({t}.f), count(DISTINCT {t}.s)"
            having = self.pick("", " HAVING count(*) > 1")
            grouped = f"{self.key(t)}, {totals} {source} GROUP BY 1{having}"
            text = self.pick(f"{totals} {source}", grouped)
        else:
            names = self.rng.sample(COLUMNS, 3)
            listed = [f"{self.rng.choice(tables)}.{name}" for name in names]
            if self.rng.random() < 0.5:
                key = self.pick(self.key(t), self.key(t), "2", "first")
                order = self.order(key, 3) + self.maybe(0.7, self.limit)
            elif self.rng.random() < 0.2:
                listed.append(self.pick(f"{t}.*", self.subquery_test(t, 0)))
            text = f"{listed[0]} AS first, {', '.join(listed[1:])} {source}{order}"
        ctes = ", ".join(f"{name} AS ({body})" for name, body in self.ctes)
        return Query(f"{'WITH ' if ctes else ''}{ctes} SELECT {text}", bool(order))
