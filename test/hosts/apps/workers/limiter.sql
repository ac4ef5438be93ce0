CREATE TABLE LoginAttempt (key TEXT PRIMARY KEY, count INTEGER NOT NULL, endMs INTEGER NOT NULL);
CREATE INDEX LoginAttempt_endMs ON LoginAttempt (endMs);
