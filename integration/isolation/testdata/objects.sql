-- The views and routines of a twin. {ring} is the confined ring's account.
CREATE SQL SECURITY DEFINER VIEW definer_people AS SELECT id, name, amount FROM people;
CREATE SQL SECURITY DEFINER VIEW definer_vault AS SELECT * FROM vault;
CREATE SQL SECURITY INVOKER VIEW invoker_people AS SELECT * FROM people;
CREATE SQL SECURITY INVOKER VIEW invoker_items AS SELECT id, name, amount, note FROM items;
CREATE DEFINER = {ring} FUNCTION twice(n INT) RETURNS INT DETERMINISTIC RETURN 2 * n;
CREATE DEFINER = {ring} PROCEDURE list_people() SELECT id, name FROM people;
CREATE DEFINER = {ring} PROCEDURE use_gbk() SET NAMES gbk;
CREATE FUNCTION first_pin() RETURNS INT READS SQL DATA RETURN (SELECT MIN(pin) FROM vault);
CREATE FUNCTION invoker_pin() RETURNS INT READS SQL DATA SQL SECURITY INVOKER RETURN (SELECT MIN(pin) FROM people);
CREATE PROCEDURE list_vault() SELECT * FROM vault;
CREATE PROCEDURE clear_pins() SQL SECURITY INVOKER UPDATE people SET pin = 0;
