-- A released migration never changes. This one is valid in both SQLite and PostgreSQL.
-- +goose Up

-- Every change to a model's feedback raises its revision first. That orders the writers, and tells replicas to reread.
CREATE TABLE setcar_models (
    model    TEXT PRIMARY KEY,
    revision BIGINT NOT NULL
);

CREATE TABLE setcar_feedback (
    model         TEXT NOT NULL,
    id            TEXT NOT NULL,
    arrival       BIGINT NOT NULL,           -- rises in the order of arrival
    received      BIGINT NOT NULL,           -- milliseconds since 1970
    instance      TEXT NOT NULL,             -- a JSON object, by feature name
    label         TEXT NOT NULL,             -- as it was posted
    posted        TEXT NOT NULL,             -- a hash of the instance and label last posted, by which a retry is known
    class         TEXT NOT NULL,             -- what the label meant
    alpha         DOUBLE PRECISION NOT NULL, -- of that class
    calibration   TEXT NOT NULL,             -- the one that judged the row
    predicted     TEXT NOT NULL,             -- its set, as a JSON list
    covered       BOOLEAN NOT NULL,
    scorer        TEXT NOT NULL,             -- a hash of the scorers that gave the probabilities
    probabilities BYTEA NOT NULL,            -- little-endian float64
    PRIMARY KEY (model, id)
);
CREATE UNIQUE INDEX setcar_feedback_arrival ON setcar_feedback (model, arrival);

-- The probabilities of the rows of data files. Losing them costs only time.
CREATE TABLE setcar_scores (
    model         TEXT NOT NULL,
    hash          TEXT NOT NULL,             -- of the scorer and the rows
    part          INTEGER NOT NULL,
    used          BIGINT NOT NULL,           -- milliseconds since 1970
    probabilities BYTEA NOT NULL,
    PRIMARY KEY (model, hash, part)
);
