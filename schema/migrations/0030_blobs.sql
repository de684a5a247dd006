-- CIDs are text here because clients page through them in that order.
CREATE TABLE blobs (
    did text COLLATE "C" NOT NULL,
    cid text COLLATE "C" NOT NULL,
    mime_type text NOT NULL,
    size bigint NOT NULL,
    -- How many records refer to it.
    uses bigint NOT NULL,
    -- When it was uploaded, until a record takes that upload up.
    waiting_since timestamptz,
    -- When a record last let go of it.
    released_at timestamptz,
    expired boolean NOT NULL,
    PRIMARY KEY (did, cid)
);

CREATE INDEX blobs_unused ON blobs (did, cid) WHERE uses = 0 OR expired;

-- An imported record may refer to a blob that has not arrived.
CREATE TABLE record_blobs (
    did text COLLATE "C" NOT NULL,
    collection text COLLATE "C" NOT NULL,
    rkey text COLLATE "C" NOT NULL,
    cid text COLLATE "C" NOT NULL,
    rev text COLLATE "C" NOT NULL,
    PRIMARY KEY (did, collection, rkey, cid)
);

CREATE INDEX record_blobs_by_cid ON record_blobs (did, cid, collection, rkey);

CREATE TABLE blob_takedowns (
    did text COLLATE "C" NOT NULL,
    cid text COLLATE "C" NOT NULL,
    ref text NOT NULL,
    PRIMARY KEY (did, cid)
);

-- Deleted accounts whose bytes are still to be removed from the store.
CREATE TABLE blob_purges (
    did text COLLATE "C" PRIMARY KEY
);
