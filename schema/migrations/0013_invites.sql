-- `usable` starts as `available`, and disabling a code lowers it to the uses so far. The check
-- then settles both races: for the last use, and between a use and the disabling.
CREATE TABLE invite_codes (
    id text COLLATE "C" PRIMARY KEY,
    code bytea NOT NULL,
    available integer NOT NULL,
    usable integer NOT NULL,
    uses integer NOT NULL,
    disabled boolean NOT NULL,
    owner text COLLATE "C" NOT NULL,
    created_by text COLLATE "C" NOT NULL,
    created_at timestamptz NOT NULL,
    CONSTRAINT invite_has_a_use_left CHECK (uses <= usable)
);

CREATE INDEX invite_codes_by_owner ON invite_codes (owner);
CREATE INDEX invite_codes_by_age ON invite_codes (created_at, id);
CREATE INDEX invite_codes_by_uses ON invite_codes (uses, id);

CREATE TABLE invite_uses (
    code_id text COLLATE "C" NOT NULL,
    did text COLLATE "C" NOT NULL,
    used_at timestamptz NOT NULL,
    PRIMARY KEY (code_id, did, used_at)
);

CREATE INDEX invite_uses_by_account ON invite_uses (did, used_at);
