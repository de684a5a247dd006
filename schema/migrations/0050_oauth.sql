-- What each account has allowed each app. Tokens are signed references to these rows.
CREATE TABLE oauth_grants (
    id text COLLATE "C" CONSTRAINT oauth_grants_id PRIMARY KEY,
    did text COLLATE "C" NOT NULL,
    client_id text NOT NULL,
    client_name text,
    client_key text[],
    scope text NOT NULL,
    redirect_uri text NOT NULL,
    code_challenge text NOT NULL,
    dpop_thumbprint text,
    created_at timestamptz NOT NULL,
    -- 0 until the code is redeemed, then one more at each refresh.
    generation integer NOT NULL,
    -- The scope with its permission sets expanded, and the generation since which it has held.
    token_scope text NOT NULL,
    token_scope_since integer NOT NULL,
    refreshed_at timestamptz NOT NULL,
    expires_at timestamptz NOT NULL
);

CREATE INDEX oauth_grants_by_account ON oauth_grants (did);

CREATE TABLE agents (
    thumbprint text COLLATE "C" CONSTRAINT agents_key PRIMARY KEY,
    did text COLLATE "C" NOT NULL UNIQUE,
    terms_hash text
);

-- Throwaway: hashes of proofs, assertions and other values that may be used once.
CREATE TABLE spent_values (
    hash bytea PRIMARY KEY,
    expires_at timestamptz NOT NULL
);

CREATE INDEX spent_values_by_expiry ON spent_values (expires_at);
