CREATE TABLE repos (
    did text COLLATE "C" PRIMARY KEY,
    cid bytea NOT NULL,
    rev text COLLATE "C" NOT NULL,
    root bytea NOT NULL,
    block bytea NOT NULL
) WITH (fillfactor = 50);

-- The nodes of each repository's current tree. Earlier ones remain in the log.
CREATE TABLE blocks (
    did text COLLATE "C" NOT NULL,
    cid bytea NOT NULL,
    rev text COLLATE "C" NOT NULL,
    block bytea NOT NULL,
    PRIMARY KEY (did, cid)
) WITH (toast_tuple_target = 8160);

CREATE TABLE records (
    did text COLLATE "C" NOT NULL,
    collection text COLLATE "C" NOT NULL,
    rkey text COLLATE "C" NOT NULL,
    cid bytea NOT NULL,
    rev text COLLATE "C" NOT NULL,
    block bytea NOT NULL,
    -- What a like, repost, follow or block is of; an account keeps one for each subject.
    subject text COLLATE "C",
    PRIMARY KEY (did, collection, rkey)
);

CREATE INDEX records_by_cid ON records (did, cid);
CREATE INDEX records_by_rev ON records (did, rev);
CREATE INDEX records_by_subject ON records (did, collection, subject) WHERE subject IS NOT NULL;

CREATE TABLE record_takedowns (
    did text COLLATE "C" NOT NULL,
    collection text COLLATE "C" NOT NULL,
    rkey text COLLATE "C" NOT NULL,
    ref text NOT NULL,
    PRIMARY KEY (did, collection, rkey)
);
