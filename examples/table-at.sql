-- Defines table_at(files, moment) for DuckDB. It returns a row for each route that existed
-- at that moment, from the Parquet files that the examples write. See docs/store/s3.md.
--
--   duckdb -init examples/table-at.sql
--   FROM table_at('bmp/*/*/*.parquet', '2026-01-01 13:00:00Z');

-- place orders the records that one collector has of one router. A record that was stored twice has one place.
CREATE OR REPLACE MACRO records_until(files, moment) AS TABLE
SELECT *,
    concat(router.address, ' ', router.name) AS router_key,
    -- This alias stands in if no file has the column. Otherwise the column wins, and the alias becomes collector_1.
    NULL::VARCHAR AS collector,
    coalesce(collector, '') AS collector_key,
    (received_at, seq, part) AS place
FROM read_parquet(files, union_by_name = true)
WHERE received_at <= moment::TIMESTAMPTZ;

-- This gives for each router the collector that counts, and the place from which its records do.
CREATE OR REPLACE MACRO table_starts(files, moment) AS TABLE
WITH
-- The records of a snapshot share received_at and seq. It is whole if its end is stored,
-- and as many routes as the end has counted.
whole_snapshots AS (
    SELECT router_key, collector_key, min(place) AS place
    FROM records_until(files, moment)
    WHERE type IN ('snapshot_route', 'snapshot_end')
    GROUP BY router_key, collector_key, received_at, seq
    HAVING max("count") = count(DISTINCT part) FILTER (type = 'snapshot_route')
),

-- Nothing counts from before a collector's last whole snapshot or table_reset of a router.
starts AS MATERIALIZED (
    SELECT router_key, collector_key, max(place) AS start,
        -- A table_reset with seq 1 and part 1 is followed at once by the whole table. Any other leaves it empty.
        max(place[1]) FILTER (is_reset AND (place[2], place[3]) != (1, 1)) AS emptied_at
    FROM (
        SELECT router_key, collector_key, place, false AS is_reset FROM whole_snapshots
        UNION ALL
        SELECT router_key, collector_key, place, true FROM records_until(files, moment) WHERE type = 'table_reset'
    )
    GROUP BY router_key, collector_key
),

-- The next three steps judge the collectors of a router that has several. They read nothing if no router has.
activity AS (
    SELECT router_key, collector_key, session, type, peer.address AS peer_address, rib, family,
        cause IS NULL AND type NOT IN ('table_reset', 'session_end') AND type NOT LIKE 'snapshot%' AS is_from_router,
        min(part) AS first_part, min(received_at) AS first_at, max(received_at) AS last_at
    FROM records_until(files, moment)
    WHERE router_key IN (SELECT router_key FROM starts GROUP BY router_key HAVING count(*) > 1)
    GROUP BY ALL
),

sessions AS (
    SELECT router_key, collector_key,
        bool_or(type = 'session_end') AS has_ended,
        max(last_at) AS last_record_at,
        max(last_at) FILTER (is_from_router) AS heard_at,
        -- What a router says long after a session began is no part of its dump, so every live collector hears it.
        CASE WHEN heard_at - min(first_at) > INTERVAL 5 MINUTES THEN heard_at END AS news_at,
        -- The dump is over once each peer and each view with routes has had an End-of-RIB, or five minutes after it began.
        coalesce(last_record_at - min(first_at) FILTER (type IN ('initiation', 'table_reset')) > INTERVAL 5 MINUTES, true)
            OR bool_or(type = 'end_of_rib')
            AND count(DISTINCT peer_address) FILTER (type IN ('peer_up', 'end_of_rib'))
                = count(DISTINCT peer_address) FILTER (type = 'end_of_rib')
            AND count(DISTINCT (peer_address, rib, family)) FILTER (type IN ('route', 'end_of_rib') AND is_from_router)
                = count(DISTINCT (peer_address, rib, family)) FILTER (type = 'end_of_rib') AS has_dumped
    FROM activity
    GROUP BY router_key, collector_key, session
    HAVING NOT bool_or(type = 'table_reset' AND first_part = 1) -- No router opened such a session.
),

-- A killed collector writes no session_end. Its sessions are over once it has emptied the table, or has long missed the news.
standing AS (
    SELECT router_key, collector_key,
        bool_or(has_dumped AND NOT has_ended AND (latest_news_at - last_record_at > INTERVAL 5 MINUTES) IS NOT TRUE) AS is_open_and_whole,
        bool_or(has_dumped) AS is_whole,
        max(heard_at) AS heard_at
    FROM (SELECT *, max(news_at) OVER (PARTITION BY router_key) AS latest_news_at FROM sessions)
        JOIN starts USING (router_key, collector_key)
    WHERE emptied_at IS NULL OR last_record_at >= emptied_at
    GROUP BY router_key, collector_key
)

SELECT DISTINCT ON (router_key) router_key, collector_key AS chosen_collector, start
FROM starts LEFT JOIN standing USING (router_key, collector_key)
ORDER BY router_key, is_open_and_whole IS TRUE DESC, is_whole IS TRUE DESC, heard_at DESC NULLS LAST, collector_key;

-- From there on, the last record of each route decides.
CREATE OR REPLACE MACRO table_at(files, moment) AS TABLE
WITH last_records AS (
    SELECT route_id, collector_key, max(place) AS place
    FROM records_until(files, moment) LEFT JOIN table_starts(files, moment) USING (router_key)
    WHERE (type = 'snapshot_route' OR change IN ('added', 'changed', 'removed'))
        AND (start IS NULL OR collector_key = chosen_collector AND place >= start)
    GROUP BY route_id, collector_key
)
SELECT DISTINCT ON (route_id) COLUMNS(lambda name: name NOT IN ('router_key', 'collector_1', 'collector_key', 'place'))
FROM records_until(files, moment) SEMI JOIN last_records USING (route_id, collector_key, place)
WHERE change IS DISTINCT FROM 'removed';
