CREATE TABLE accounts (
    did text COLLATE "C" PRIMARY KEY,
    handle text COLLATE "C" NOT NULL CONSTRAINT accounts_handle UNIQUE,
    email text COLLATE "C" CONSTRAINT accounts_email UNIQUE,
    email_confirmed_at timestamptz,
    email_auth_factor boolean NOT NULL,
    password_hash text,
    signing_key bytea NOT NULL,
    signing_did_key text NOT NULL,
    rotation_key bytea,
    created_at timestamptz NOT NULL,
    announced boolean NOT NULL,
    takedown_ref text,
    deactivated_at timestamptz,
    delete_after timestamptz,
    invites_disabled boolean NOT NULL,
    invite_note text
);

CREATE INDEX accounts_by_age ON accounts (created_at, did);
CREATE INDEX accounts_to_delete ON accounts (delete_after) WHERE delete_after IS NOT NULL;

-- All that is kept of a deleted account.
CREATE TABLE deleted_accounts (
    did text COLLATE "C" PRIMARY KEY,
    deleted_at timestamptz NOT NULL
);
