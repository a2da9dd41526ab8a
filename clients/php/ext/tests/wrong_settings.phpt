--TEST--
And a wrong setting, without showing a secret
--INI--
scuta.labels={PWD}/site/labels.conf
scuta.subsession=5
scuta.password_file={PWD}/site/wrong-secrets.txt
scuta.trusted_file={PWD}/site/wrong-secrets.txt
--FILE--
<?php echo 'ran';
--EXPECTF--
Fatal error: scuta: %s/wrong-secrets.txt:1: expected an origin as browsers send it, a delta and keys, such as "https://app.example 1 KEY"
%s/wrong-secrets.txt:2: a key needs at least 16 characters
%s/wrong-secrets.txt:2: the password must be the only line
scuta.subsession must be a ring from 0 to 4
scuta.password_file needs scuta.proxy, the only address that may get the password
scuta.trusted_file needs scuta.keys_file and scuta.session_user in Unknown on line 0
