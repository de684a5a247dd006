CREATE TABLE browser_sessions (
    token_hash text COLLATE "C" PRIMARY KEY,
    did text COLLATE "C" NOT NULL,
    session_id text COLLATE "C" NOT NULL,
    device text NOT NULL,
    signed_in_at timestamptz NOT NULL,
    expires_at timestamptz NOT NULL
);

CREATE INDEX browser_sessions_by_account ON browser_sessions (did, session_id);
