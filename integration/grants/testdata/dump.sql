-- Added to the shared schema before it is dumped: what makes a dump hard to read.
CREATE TABLE `odd; name` (
  `key` INT PRIMARY KEY, `check` ENUM('a,b', 'c)', 'it''s') COMMENT 'INVISIBLE; \\', period INT, hidden INT INVISIBLE,
  twice INT AS (period * 2), raw BLOB, CHECK (period > 0)
) PARTITION BY HASH (`key`) PARTITIONS 2;
CREATE TABLE child (id INT, spot POINT, project INT, FOREIGN KEY (project) REFERENCES projects (id));
INSERT INTO events VALUES (2, 'x; CREATE TABLE categories (x INT);', '\nDELIMITER //\n', 0x00ff275c0a80);
CREATE SQL SECURITY INVOKER VIEW titles (n, t) AS SELECT id, title FROM projects WHERE id > 0 WITH LOCAL CHECK OPTION;
CREATE SQL SECURITY INVOKER VIEW budgets AS SELECT id, budget FROM projects UNION SELECT 0, 0;
CREATE SQL SECURITY INVOKER VIEW recent AS WITH r AS (SELECT id, title FROM projects) SELECT title AS `the title` FROM r;
CREATE TRIGGER tidy BEFORE INSERT ON child FOR EACH ROW BEGIN SET NEW.id = 1; SET NEW.project = 1; END;
CREATE EVENT sweep ON SCHEDULE EVERY 1 DAY DISABLE DO BEGIN DO 1; ALTER TABLE child ADD z INT; END;
CREATE PROCEDURE migrate() SQL SECURITY INVOKER BEGIN
  DO ';;';
  ALTER TABLE child ADD y INT;
  CREATE TABLE IF NOT EXISTS categories (other INT);
END;
