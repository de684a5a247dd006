CREATE TABLE preferences (
    did text COLLATE "C" PRIMARY KEY,
    -- JSON, kept as text because jsonb cannot hold U+0000.
    preferences text NOT NULL
);
