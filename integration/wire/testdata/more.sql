-- Loaded after schema.sql.
CREATE TABLE digits (n INT PRIMARY KEY);
INSERT INTO digits VALUES (0), (1), (2), (3), (4), (5), (6), (7), (8), (9);
CREATE DEFINER = 'dbuser_3'@'%' PROCEDURE two_sets() BEGIN SELECT 1; SELECT name FROM categories ORDER BY id; END;
CREATE DEFINER = 'dbuser_3'@'%' PROCEDURE doubled(IN n INT, OUT twice INT) SET twice = 2 * n;
CREATE DEFINER = 'dbuser_3'@'%' PROCEDURE fails_late() BEGIN SELECT 1; SIGNAL SQLSTATE '45000'; END;
