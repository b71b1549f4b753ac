SELECT -ref AS ref FROM <a> WHERE ref > 40
SELECT -ref AS ref FROM <a> ORDER BY ref LIMIT 3
SELECT -ref AS ref FROM <a> ORDER BY ref + 0, 1 LIMIT 3
SELECT -ref AS ref FROM <a> t ORDER BY t.ref, 1 LIMIT 3
SELECT ref, s FROM <a> ORDER BY ALL DESC LIMIT 3
SELECT * RENAME (ref AS k, k AS ref) FROM <a> ORDER BY ref, entity_id LIMIT 3
SELECT s FROM (SELECT k AS ref, ref AS k, s FROM <a>) WHERE ref < 5
SELECT ref FROM (SELECT * EXCLUDE (label) RENAME (ref AS k, k AS ref) FROM <a>) WHERE ref < 5
SELECT x FROM (SELECT -ref AS x, x + 1 AS y FROM <a>) WHERE y > -9
WITH t(k, ref) AS MATERIALIZED (SELECT ref, k FROM <a>) FROM t WHERE k < 9
WITH c AS (SELECT ref FROM c) SELECT entity_id FROM <a> WHERE entity_id IN (FROM c)
WITH t AS (FROM <a>) SELECT count(*) FROM (WITH t AS (FROM t WHERE ref < 20) FROM t) x, t WHERE x.s = t.s
SELECT s, t.ref FROM <a> t FULL JOIN c USING (s) WHERE s < 'c'
SELECT s, t.ref FROM <a> t RIGHT JOIN <b> USING (s) WHERE s = 'a' OR s IS NULL
SELECT s FROM <a> RIGHT JOIN c USING (s) ORDER BY s LIMIT 3
SELECT count(*) FROM <a> NATURAL JOIN (SELECT s FROM <b> WHERE ref < 9)
SELECT x.entity_id FROM <a> x, <b> y, c WHERE x.s = y.s AND y.d = c.d AND c.ref < 30
SELECT m FROM (SELECT unnest(member_ids) AS m, ref FROM <a>) WHERE m < 9 AND ref > 9
SELECT ref, unnest(tags) AS tag FROM <a> ORDER BY ref, tag LIMIT 4
SELECT entity_id FROM <a>, unnest(tags) u(tag) WHERE tag = 'a' OR ref = 3
FROM (SELECT k, ref FROM <a> UNION ALL BY NAME SELECT ref, k FROM <b>) WHERE k < 4
FROM (SELECT ref FROM <a> UNION SELECT s FROM <b>) WHERE ref < '2'
SELECT ref FROM <a> UNION SELECT ref FROM <b> ORDER BY 1 LIMIT 4
SELECT ref FROM <a> ORDER BY ref LIMIT 20%
SELECT ref FROM <a> ORDER BY ref LIMIT (SELECT 3)
SELECT ref FROM <a> ORDER BY ref OFFSET 20
SELECT entity_id FROM <a> WHERE (s, d) IN (SELECT s, d FROM <b>)
SELECT entity_id FROM <a> WHERE EXISTS (FROM c WHERE label = 'T' AND ref < 20)
SELECT entity_id FROM <a> t WHERE EXISTS (SELECT count(*) FROM c WHERE c.s = t.s)
SELECT entity_id FROM <a> t WHERE EXISTS (FROM <b> t WHERE t.ref < 20)
SELECT entity_id FROM <a> t WHERE s IN (SELECT s FROM <b> WHERE ref < t.ref)
SELECT entity_id FROM <a> t WHERE EXISTS (FROM c LEFT JOIN <b> u ON u.s = t.s AND t.ref < 9)
SELECT (SELECT min(ref) FROM <b> u WHERE u.s = t.s) FROM <a> t WHERE ref < 20
SELECT s IN (SELECT s FROM <b>) FROM <a> WHERE ref < 20
SELECT s, (SELECT count(*) FROM <b> u WHERE u.s = t.s) FROM <a> t WHERE s < 'c' GROUP BY ROLLUP (s)
SELECT c.ref FROM c JOIN <a> t ON t.s = c.s AND t.d IN (SELECT d FROM <b> WHERE ref < 30)
SELECT entity_id FROM <a> WHERE len(list_filter(member_ids, lambda ref: ref < 9)) > 0
FROM (SELECT DISTINCT ON (s) s, entity_id FROM <a> ORDER BY s, entity_id) WHERE entity_id > 20
FROM (SELECT s, entity_id FROM <a> QUALIFY entity_id = min(entity_id) OVER (PARTITION BY s)) WHERE entity_id > 20
FROM (SELECT ref % 3 AS r, count(*) AS n FROM <a> GROUP BY r HAVING n > 1) WHERE r = 1
FROM (SELECT ref // 9 AS ref, count(*) FROM <a> GROUP BY 1) WHERE ref = 1
SELECT count(*) FROM (SELECT DISTINCT * EXCLUDE (entity_id, member_ids) FROM <a>)
SELECT id FROM <a members> WHERE entity_id < 9 ORDER BY id DESC LIMIT 2
