-- ledger has no unique key, so a statement that ran twice shows.
CREATE TABLE ledger (entry INT NOT NULL);
CREATE TABLE secrets (value VARCHAR(50));
CREATE TABLE notes (id INT PRIMARY KEY, body VARCHAR(50), author VARCHAR(50));
CREATE TABLE digits (n INT PRIMARY KEY);
INSERT INTO secrets VALUES ('hidden');
INSERT INTO notes VALUES (1, 'hello', 'ann');
INSERT INTO digits VALUES (0), (1), (2), (3), (4), (5), (6), (7), (8), (9);
CREATE PROCEDURE fail_half_way() BEGIN START TRANSACTION; INSERT INTO digits VALUES (10); INSERT INTO digits VALUES (10); END;
