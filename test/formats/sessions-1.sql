-- postern-sessions.db in format 1. Every later release must open this. The cookie is 43 times "A".
CREATE TABLE sessions (id TEXT PRIMARY KEY, expires INTEGER NOT NULL) WITHOUT ROWID;
CREATE INDEX sessions_by_expiry ON sessions (expires);
CREATE TABLE fields (
  id TEXT NOT NULL REFERENCES sessions ON DELETE CASCADE ON UPDATE CASCADE, key TEXT NOT NULL, value TEXT NOT NULL,
  PRIMARY KEY (id, key)) WITHOUT ROWID;
INSERT INTO sessions VALUES ('DwBzhbb51LfusnSGBa_hqYSgo7-j8BTQnip4TOnlzRo', 32503680000000);
INSERT INTO fields VALUES ('DwBzhbb51LfusnSGBa_hqYSgo7-j8BTQnip4TOnlzRo', 'user', '{"name":"Zoë"}');
PRAGMA user_version = 1;
