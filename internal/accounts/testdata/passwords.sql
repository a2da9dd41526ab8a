-- Ring accounts and their rights, from scuta-dbproxy grants compile.
-- This script only adds rights. To take rights away too, use scuta-dbproxy grants apply.
-- This script holds passwords. Do not store or share it.
SET NAMES utf8mb4;

CREATE USER IF NOT EXISTS 'u_0'@'10.0.%' /*!80000 IDENTIFIED WITH caching_sha2_password AS '$A$005$---------------------------------------------------------------' */ /*M! IDENTIFIED BY 'Sc1-1exJacCfOnVsVu1KFgb1x3azqBzv' */ ACCOUNT LOCK;
GRANT SELECT ON `app`.`t` TO 'u_0'@'10.0.%';
ALTER USER 'u_0'@'10.0.%' IDENTIFIED BY 'Sc1-1exJacCfOnVsVu1KFgb1x3azqBzv' /*!80013 PASSWORD REQUIRE CURRENT PASSWORD HISTORY 0 PASSWORD REUSE INTERVAL 0 DAY */ PASSWORD EXPIRE NEVER ACCOUNT UNLOCK;

CREATE USER IF NOT EXISTS 'u_1'@'10.0.%' /*!80000 IDENTIFIED WITH caching_sha2_password AS '$A$005$---------------------------------------------------------------' */ /*M! IDENTIFIED BY 'Sc1-Wegt_xxNixGNoc4SyQQZXnQANw8w' */ ACCOUNT LOCK;
GRANT SELECT ON `app`.`t` TO 'u_1'@'10.0.%';
ALTER USER 'u_1'@'10.0.%' IDENTIFIED BY 'Sc1-Wegt_xxNixGNoc4SyQQZXnQANw8w' /*!80013 PASSWORD REQUIRE CURRENT PASSWORD HISTORY 0 PASSWORD REUSE INTERVAL 0 DAY */ PASSWORD EXPIRE NEVER ACCOUNT UNLOCK;

CREATE USER IF NOT EXISTS 'v_0'@'10.0.%' /*!80000 IDENTIFIED WITH caching_sha2_password AS '$A$005$---------------------------------------------------------------' */ /*M! IDENTIFIED BY 'Sc1-vtTgB64mG5_Q-KzJTCtUorqABSEg' */ ACCOUNT LOCK;
ALTER USER 'v_0'@'10.0.%' IDENTIFIED BY 'Sc1-vtTgB64mG5_Q-KzJTCtUorqABSEg' /*!80013 PASSWORD REQUIRE CURRENT PASSWORD HISTORY 0 PASSWORD REUSE INTERVAL 0 DAY */ PASSWORD EXPIRE NEVER ACCOUNT UNLOCK;
