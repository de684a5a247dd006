-- The key with which an account's old server signed its repository.
CREATE TABLE arrivals (
    did text COLLATE "C" PRIMARY KEY,
    previous_signing_key text
);

CREATE TABLE reserved_keys (
    did_key text COLLATE "C" PRIMARY KEY,
    key bytea NOT NULL,
    reserved_for text COLLATE "C",
    reserved_at timestamptz NOT NULL
);

CREATE INDEX reserved_keys_by_did ON reserved_keys (reserved_for, reserved_at);
CREATE INDEX reserved_keys_by_age ON reserved_keys (reserved_at);
