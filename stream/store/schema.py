"""One SQLite schema for an aircraft's spool, a replay's results and the ground's store."""

APPLICATION_ID = 0x53575346  # "SWSF"

# Each spool numbers its regions, runs and notes from 1. A store adds this much for every spool
# that it met earlier, so ids are unique, and one aircraft's are the same in the air and below.
IDS_PER_SOURCE = 10**9

# Step n takes a store from version n to n + 1. Released steps never change.
MIGRATIONS = (
    """
    CREATE TABLE facts (name TEXT PRIMARY KEY, value) WITHOUT ROWID;

    -- One for each spool, counted from 0. `token` tells a fresh spool from an earlier one.
    CREATE TABLE sources (
        id INTEGER PRIMARY KEY,
        token BLOB NOT NULL UNIQUE,
        aircraft TEXT NOT NULL,
        status TEXT,
        heard_ns INTEGER,
        link_bytes INTEGER NOT NULL DEFAULT 0
    );

    -- A run whose camera changes shape has a row for each shape.
    CREATE TABLE runs (
        id INTEGER PRIMARY KEY,
        source INTEGER NOT NULL,
        name TEXT NOT NULL,
        camera TEXT,
        ended INTEGER NOT NULL DEFAULT 0,
        lines_sent INTEGER
    );

    -- `position` is the order of arrival, and the region's line in regions.jsonl.
    CREATE TABLE regions (
        position INTEGER PRIMARY KEY,
        id INTEGER NOT NULL UNIQUE,
        run INTEGER NOT NULL,
        line_min INTEGER NOT NULL,
        line_max INTEGER NOT NULL,
        sample_min INTEGER NOT NULL,
        sample_max INTEGER NOT NULL,
        peak_line INTEGER NOT NULL,
        peak_sample INTEGER NOT NULL,
        score REAL NOT NULL,
        pixels INTEGER NOT NULL,
        time_ns INTEGER,
        latitude REAL,
        longitude REAL,
        error_m REAL,
        label TEXT,
        match REAL,
        terrain TEXT,
        priority REAL,
        stored_ns INTEGER NOT NULL,
        UNIQUE (run, peak_line, peak_sample, line_min, line_max, sample_min, sample_max, pixels)
    );

    CREATE TABLE unseen (
        run INTEGER NOT NULL,
        line_min INTEGER NOT NULL,
        line_max INTEGER NOT NULL,
        PRIMARY KEY (run, line_min, line_max)
    ) WITHOUT ROWID;

    -- Items, as the downlink carries them.
    CREATE TABLE items (
        tier INTEGER NOT NULL,
        id INTEGER NOT NULL,
        stored_ns INTEGER NOT NULL,
        data BLOB NOT NULL,
        UNIQUE (tier, id)
    );

    -- A spool's items again, apart from their bytes, which SQLite would rewrite with each change.
    CREATE TABLE outbox (
        tier INTEGER NOT NULL,
        id INTEGER NOT NULL,
        priority REAL NOT NULL,
        size INTEGER NOT NULL,
        delivered INTEGER NOT NULL DEFAULT 0,
        PRIMARY KEY (tier, id)
    ) WITHOUT ROWID;
    CREATE INDEX outbox_order ON outbox (tier, delivered, priority DESC, id);

    CREATE TABLE totals (
        tier INTEGER PRIMARY KEY,
        stored INTEGER NOT NULL DEFAULT 0,
        bytes INTEGER NOT NULL DEFAULT 0,
        waiting INTEGER NOT NULL DEFAULT 0,
        shed INTEGER NOT NULL DEFAULT 0
    );

    -- `outcome` is NULL until the aircraft has replied.
    CREATE TABLE commands (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        source INTEGER NOT NULL,
        verb TEXT NOT NULL,
        argument NOT NULL,
        given_ns INTEGER NOT NULL,
        outcome TEXT
    );

    -- A mark that is set again gets a new revision, so a reader can ask for what has changed.
    CREATE TABLE marks (
        revision INTEGER PRIMARY KEY,
        region INTEGER NOT NULL UNIQUE,
        verdict TEXT,
        note TEXT NOT NULL
    );

    -- What a TAK address has been told of a find.
    CREATE TABLE tak (
        address TEXT NOT NULL,
        find INTEGER NOT NULL,
        told TEXT,
        PRIMARY KEY (address, find)
    ) WITHOUT ROWID;
    """,
)
VERSION = len(MIGRATIONS)
