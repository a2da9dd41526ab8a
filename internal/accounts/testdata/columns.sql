-- Ring accounts and their rights, from scuta-dbproxy grants compile.
-- This script only adds rights. To take rights away too, use scuta-dbproxy grants apply.
-- New accounts are locked and have no password. To open them, set SCUTA_SECRET and either
-- run scuta-dbproxy grants apply, or compile again with --with-passwords.
SET NAMES utf8mb4;

CREATE USER IF NOT EXISTS 'dbuser_0'@'%' /*!80000 IDENTIFIED WITH caching_sha2_password AS '$A$005$---------------------------------------------------------------' */ /*M! IDENTIFIED VIA mysql_native_password USING 'invalid' */ ACCOUNT LOCK;
GRANT SELECT (`Action`, `Deadline`, `Name`, `Profile`), INSERT (`Action`, `Deadline`, `Name`, `Profile`), UPDATE (`Action`, `Deadline`, `Name`, `Profile`), REFERENCES (`Action`, `Deadline`, `Name`, `Profile`) ON `app`.`MyTable` TO 'dbuser_0'@'%';

CREATE USER IF NOT EXISTS 'dbuser_1'@'%' /*!80000 IDENTIFIED WITH caching_sha2_password AS '$A$005$---------------------------------------------------------------' */ /*M! IDENTIFIED VIA mysql_native_password USING 'invalid' */ ACCOUNT LOCK;
GRANT SELECT (`Name`, `Profile`), INSERT (`Name`, `Profile`), UPDATE (`Name`, `Profile`), REFERENCES (`Name`, `Profile`) ON `app`.`MyTable` TO 'dbuser_1'@'%';

CREATE USER IF NOT EXISTS 'dbuser_2'@'%' /*!80000 IDENTIFIED WITH caching_sha2_password AS '$A$005$---------------------------------------------------------------' */ /*M! IDENTIFIED VIA mysql_native_password USING 'invalid' */ ACCOUNT LOCK;
GRANT SELECT (`Name`), INSERT (`Name`), UPDATE (`Name`), REFERENCES (`Name`) ON `app`.`MyTable` TO 'dbuser_2'@'%';
