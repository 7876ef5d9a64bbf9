-- Defines table_at(files, moment) for DuckDB. It returns a row for each route that existed
-- at that moment, from the files that s3-parquet-history.yaml writes. See docs/store/s3.md.
--
--   duckdb -init examples/table-at.sql
--   FROM table_at('bmp/*/*/*.parquet', '2026-01-01 13:00:00Z');
CREATE OR REPLACE MACRO table_at(files, moment) AS TABLE
WITH
-- place orders the records of one router. A record that was stored twice has one place.
records AS NOT MATERIALIZED (
    SELECT *,
        concat(router.address, ' ', router.name) AS router_key,
        (received_at, seq, part) AS place
    FROM read_parquet(files, union_by_name = true)
    WHERE received_at <= moment::TIMESTAMPTZ
),

-- The records of a snapshot share received_at and seq. It is whole if its end is stored,
-- and as many routes as the end has counted.
whole_snapshots AS (
    SELECT router_key, min(place) AS place
    FROM records
    WHERE type IN ('snapshot_route', 'snapshot_end')
    GROUP BY router_key, received_at, seq
    HAVING max("count") = count(DISTINCT part) FILTER (type = 'snapshot_route')
),

-- Nothing counts from before a router's last whole snapshot or table_reset.
starts AS (
    SELECT router_key, max(place) AS start
    FROM (
        SELECT router_key, place FROM whole_snapshots
        UNION ALL
        SELECT router_key, place FROM records WHERE type = 'table_reset'
    )
    GROUP BY router_key
),

-- From there on, the last record of each route decides.
last_records AS (
    SELECT route_id, max(place) AS place
    FROM records LEFT JOIN starts USING (router_key)
    WHERE (type = 'snapshot_route' OR change IN ('added', 'changed', 'removed'))
        AND (start IS NULL OR place >= start)
    GROUP BY route_id
)

SELECT DISTINCT ON (route_id) * EXCLUDE (router_key, place)
FROM records SEMI JOIN last_records USING (route_id, place)
WHERE change IS DISTINCT FROM 'removed';
