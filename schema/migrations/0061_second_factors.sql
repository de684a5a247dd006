CREATE TABLE authenticators (
    did text COLLATE "C" PRIMARY KEY,
    secret bytea NOT NULL,
    last_step bigint NOT NULL,
    misses integer NOT NULL,
    locked_until timestamptz
);

CREATE TABLE passkeys (
    credential_id bytea CONSTRAINT passkeys_credential PRIMARY KEY,
    did text COLLATE "C" NOT NULL,
    public_key bytea NOT NULL,
    sign_count bigint NOT NULL,
    name text NOT NULL,
    added_at timestamptz NOT NULL,
    used_at timestamptz,
    challenged_at timestamptz
);

CREATE INDEX passkeys_by_account ON passkeys (did);

CREATE TABLE recovery_codes (
    did text COLLATE "C" NOT NULL,
    code_hash text COLLATE "C" NOT NULL,
    PRIMARY KEY (did, code_hash)
);
