-- A session that has no row is revoked, access tokens and all.
CREATE TABLE sessions (
    did text COLLATE "C" NOT NULL,
    id text COLLATE "C" NOT NULL,
    app_password text COLLATE "C",
    refreshable boolean NOT NULL,
    started_at timestamptz NOT NULL,
    refreshed_at timestamptz NOT NULL,
    expires_at timestamptz NOT NULL,
    PRIMARY KEY (did, id)
);

CREATE INDEX sessions_by_expiry ON sessions (did, expires_at);

-- A rotated token is kept until it expires, so that its reuse is noticed.
CREATE TABLE refresh_tokens (
    did text COLLATE "C" NOT NULL,
    digest text COLLATE "C" NOT NULL,
    session_id text COLLATE "C" NOT NULL,
    expires_at timestamptz NOT NULL,
    rotated_at timestamptz,
    grace_until timestamptz,
    successor_jti bytea,
    PRIMARY KEY (did, digest)
);

CREATE INDEX refresh_tokens_by_expiry ON refresh_tokens (did, expires_at);

-- The reference's access tokens name no session, so they are revoked by their age.
CREATE TABLE session_cutoffs (
    did text COLLATE "C" PRIMARY KEY,
    revoked_at timestamptz NOT NULL
);

CREATE TABLE app_passwords (
    did text COLLATE "C" NOT NULL,
    name text COLLATE "C" NOT NULL,
    password_hash text NOT NULL,
    privileged boolean NOT NULL,
    created_at timestamptz NOT NULL,
    PRIMARY KEY (did, name)
);
