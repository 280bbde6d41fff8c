PRAGMA journal_mode = WAL;
BEGIN TRANSACTION;
CREATE TABLE entries (
            number INTEGER PRIMARY KEY, time TEXT NOT NULL, kind TEXT NOT NULL, text TEXT NOT NULL, operator TEXT,
            command TEXT UNIQUE, incident INTEGER, state TEXT, snapshot TEXT, data TEXT, hash TEXT NOT NULL DEFAULT '');
INSERT INTO "entries" VALUES(1,'2026-01-01T08:00:00.000+00:00','started','Refeed started',NULL,NULL,NULL,NULL,NULL,NULL,'f7e3db1cf1e9d0d5f3f672590e95e2feff43bca9253d70671e716aa7123d3978');
INSERT INTO "entries" VALUES(2,'2026-01-01T08:01:00.000+00:00','note','Süd tripped',NULL,NULL,1,'locating','{}',NULL,'4ed31a9964e503a2376ac0f8735d9bf1bdf90954381846ee32cf315a454988e3');
INSERT INTO "entries" VALUES(3,'08:00','note','step 1','ana','c-1',1,'executing','{}','[]','42c5df0dfeec2b69c582cdf78e6292da177d1f2598ef89793af9c1e228fa9be4');
CREATE TABLE head (number INTEGER NOT NULL, hash TEXT NOT NULL);
INSERT INTO "head" VALUES(3,'42c5df0dfeec2b69c582cdf78e6292da177d1f2598ef89793af9c1e228fa9be4');
CREATE INDEX entries_of_incident ON entries (incident, number);
CREATE INDEX entries_of_kind ON entries (kind, number);
CREATE INDEX snapshots_of_incident ON entries (incident, number) WHERE snapshot IS NOT NULL;
CREATE TRIGGER no_update BEFORE UPDATE ON entries
                BEGIN SELECT RAISE(ABORT, 'the journal is append-only'); END;
CREATE TRIGGER no_delete BEFORE DELETE ON entries
                BEGIN SELECT RAISE(ABORT, 'the journal is append-only'); END;
COMMIT;
PRAGMA user_version = 2;
