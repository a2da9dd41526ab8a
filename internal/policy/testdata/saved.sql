-- Ring accounts and their rights, from scuta-dbproxy grants compile.
-- This script only adds rights. To take rights away too, use scuta-dbproxy grants apply.
-- New accounts are locked and have no password. To open them, set SCUTA_SECRET and either
-- run scuta-dbproxy grants apply, or compile again with --with-passwords.
SET NAMES utf8mb4;

CREATE USER IF NOT EXISTS 'dbuser_0'@'%' /*!80000 IDENTIFIED WITH caching_sha2_password AS '$A$005$---------------------------------------------------------------' */ /*M! IDENTIFIED VIA mysql_native_password USING 'invalid' */ ACCOUNT LOCK;
GRANT EXECUTE ON PROCEDURE `app`.`renew` TO 'dbuser_0'@'%';
GRANT ALL PRIVILEGES ON `app`.* TO 'dbuser_0'@'%';
GRANT INSERT (`title`, `échéance`), UPDATE (`title`, `échéance`) ON `app`.`projects` TO 'dbuser_0'@'%';
GRANT CREATE VIEW ON `reports`.* TO 'dbuser_0'@'%';
GRANT SELECT ON `reports`.`totals` TO 'dbuser_0'@'%';

CREATE USER IF NOT EXISTS 'dbuser_1'@'%' /*!80000 IDENTIFIED WITH caching_sha2_password AS '$A$005$---------------------------------------------------------------' */ /*M! IDENTIFIED VIA mysql_native_password USING 'invalid' */ ACCOUNT LOCK;
GRANT EXECUTE ON PROCEDURE `app`.`renew` TO 'dbuser_1'@'%';
GRANT INSERT (`title`, `échéance`), UPDATE (`title`, `échéance`) ON `app`.`projects` TO 'dbuser_1'@'%';
GRANT CREATE VIEW ON `reports`.* TO 'dbuser_1'@'%';
GRANT SELECT ON `reports`.`totals` TO 'dbuser_1'@'%';

CREATE USER IF NOT EXISTS 'dbuser_2'@'%' /*!80000 IDENTIFIED WITH caching_sha2_password AS '$A$005$---------------------------------------------------------------' */ /*M! IDENTIFIED VIA mysql_native_password USING 'invalid' */ ACCOUNT LOCK;
GRANT EXECUTE ON PROCEDURE `app`.`renew` TO 'dbuser_2'@'%';
GRANT CREATE VIEW ON `reports`.* TO 'dbuser_2'@'%';
GRANT SELECT ON `reports`.`totals` TO 'dbuser_2'@'%';
