CREATE TABLE email_codes (
    did text COLLATE "C" NOT NULL,
    purpose text COLLATE "C" NOT NULL,
    digest text COLLATE "C" NOT NULL,
    valid_from timestamptz NOT NULL,
    lifetime_seconds integer NOT NULL,
    mail_id text COLLATE "C" NOT NULL,
    new_email text,
    PRIMARY KEY (did, purpose)
);

CREATE INDEX email_codes_by_digest ON email_codes (digest);

-- Mail that no provider has taken yet.
CREATE TABLE outbox (
    did text COLLATE "C" NOT NULL,
    mail_id text COLLATE "C" NOT NULL,
    purpose text NOT NULL,
    message bytea NOT NULL,
    queued_at timestamptz NOT NULL,
    PRIMARY KEY (did, mail_id)
);
