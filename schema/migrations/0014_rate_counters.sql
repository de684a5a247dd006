-- Throwaway: no event describes these, and a crash of Postgres empties the table.
-- Only the key is indexed, so that counting again rewrites no index.
CREATE UNLOGGED TABLE rate_counters (
    key bytea PRIMARY KEY,
    spent bigint NOT NULL,
    resets_at bigint NOT NULL
) WITH (fillfactor = 50);
