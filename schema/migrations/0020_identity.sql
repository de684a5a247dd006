-- The local PLC directory.
CREATE TABLE plc_operations (
    did text COLLATE "C" NOT NULL,
    cid text COLLATE "C" NOT NULL,
    operation bytea NOT NULL,
    nullified boolean NOT NULL,
    created_at timestamptz NOT NULL UNIQUE,
    PRIMARY KEY (did, cid)
);

-- New accounts' operations that the directory does not hold yet.
CREATE TABLE plc_queue (
    did text COLLATE "C" PRIMARY KEY,
    operation bytea NOT NULL,
    genesis boolean NOT NULL,
    queued_at timestamptz NOT NULL
);

-- Changes that the directory does not hold yet.
CREATE TABLE plc_updates (
    did text COLLATE "C" PRIMARY KEY,
    requested_at timestamptz NOT NULL,
    handle text,
    previous_handle text,
    signing_key bytea,
    signing_did_key text,
    endpoint text,
    operation bytea,
    rewound boolean NOT NULL
);

-- A DID's latest refusal, until something is published for it.
CREATE TABLE plc_refusals (
    did text COLLATE "C" PRIMARY KEY,
    refused_at timestamptz NOT NULL,
    reason text NOT NULL
);

CREATE TABLE identity_announcements (
    did text COLLATE "C" PRIMARY KEY,
    announced_at timestamptz NOT NULL
);
