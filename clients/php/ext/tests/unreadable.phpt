--TEST--
So does a file that cannot be read
--INI--
scuta.labels={PWD}/site/absent.conf
scuta.keys_file={PWD}/site
scuta.password_file=password
--FILE--
<?php echo 'ran';
--EXPECTF--
Fatal error: scuta: %s/absent.conf:1: the file cannot be read: No such file or directory
%s/site:1: the file cannot be read: Is a directory
password:1: the file cannot be read: the path must be absolute in Unknown on line 0
