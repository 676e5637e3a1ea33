-- site.db of the example's board in format 1. Every later release must open this. The password is "a long password".
PRAGMA foreign_keys = OFF;
BEGIN TRANSACTION;
CREATE TABLE images (
    post_id INTEGER PRIMARY KEY REFERENCES posts,
    type TEXT NOT NULL,
    bytes BLOB NOT NULL
  );
INSERT INTO "images" VALUES(1,'image/gif',X'474946383961');
CREATE TABLE postern_migrations (
  name VARCHAR(64) NOT NULL, step INTEGER NOT NULL, finished INTEGER NOT NULL, PRIMARY KEY (name, step));
INSERT INTO "postern_migrations" VALUES('board',1,1);
CREATE TABLE posts (
    id INTEGER PRIMARY KEY,
    topic_id INTEGER NOT NULL REFERENCES topics,
    parent_id INTEGER REFERENCES posts,
    user_id INTEGER NOT NULL REFERENCES users,
    -- The ids of its ancestors and its own, of ten digits each. Sorting by this puts replies below their post.
    thread TEXT,
    text TEXT NOT NULL,
    created TIMESTAMP NOT NULL
  );
INSERT INTO "posts" VALUES(1,1,NULL,1,'0000000001','First','2026-12-21 09:55:07.856Z');
INSERT INTO "posts" VALUES(2,1,1,1,'00000000010000000002','Zweite Grüße','2026-12-21 09:55:07.898Z');
CREATE TABLE topics (
    id INTEGER PRIMARY KEY,
    title TEXT NOT NULL,
    last_post_id INTEGER
  );
INSERT INTO "topics" VALUES(1,'Tea & cake',2);
CREATE TABLE users (
    id INTEGER PRIMARY KEY,
    name TEXT NOT NULL,
    -- The name in small letters, since SQLite ignores case only in ASCII.
    handle TEXT NOT NULL UNIQUE,
    password TEXT NOT NULL
  );
INSERT INTO "users" VALUES(1,'Ada','ada','scrypt$32768$8$3$ccc5474081e22318b5292e4427ccdcaf$979c7eb3e041b8c9a5bcaaaa4820c573e44f555d2d7629f1f1501906b6cdeca1');
CREATE INDEX topics_by_activity ON topics (last_post_id);
CREATE INDEX posts_by_thread ON posts (topic_id, thread);
CREATE INDEX posts_by_user ON posts (user_id);
COMMIT;
