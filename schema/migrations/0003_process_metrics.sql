-- Throwaway: each serving process's latest counters, so that any of them can answer a scrape.
CREATE UNLOGGED TABLE process_metrics (
    process text PRIMARY KEY,
    reported_at timestamptz NOT NULL,
    report bytea NOT NULL
);
