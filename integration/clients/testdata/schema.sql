CREATE TABLE secrets (value VARCHAR(50));
CREATE TABLE notes (id INT PRIMARY KEY AUTO_INCREMENT, body VARCHAR(50), data LONGBLOB);
CREATE TABLE `odd name` (id INT PRIMARY KEY, amount DECIMAL(65, 30), ratio DOUBLE, flags BIT(9), at DATETIME(6), doc JSON, kind ENUM('a', 'b;c'), place POINT, text TEXT);
CREATE DEFINER = 'dbuser_2'@'%' PROCEDURE two_sets(IN n INT) BEGIN SELECT n; SELECT body FROM notes WHERE id = n; END;
INSERT INTO secrets VALUES ('hidden');
INSERT INTO notes VALUES (1, 'hello', NULL);
INSERT INTO `odd name` VALUES (1, -12345678901234567890123456789012345.123456789012345678901234567890, 1e-300, b'100000001', '2030-01-02 03:04:05.678901', '{"a": ["\\"", 1]}', 'b;c', POINT(1, 2), 'it''s \\ /* no comment */ \0 \n -- é 🙂');
INSERT INTO `odd name` (id, text) VALUES (2, REPEAT('long ', 10000));
