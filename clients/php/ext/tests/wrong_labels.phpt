--TEST--
A wrong label file stops the request, with every mistake
--INI--
scuta.labels={PWD}/site/wrong.conf
--FILE--
<?php echo 'ran';
--EXPECTF--
Fatal error: scuta: %s/wrong.conf:2: a gate (R, W) needs R <= W; did you mean gate(0, 3)?
%s/wrong.conf:3: there is no directory "absent" in %s/site
%s/wrong.conf:4: there is no file "core" in %s/site
%s/wrong.conf:5: "Account" is not a method name; write it like App\Name::method
%s/wrong.conf:7: class "\account" has another label on line 6 in Unknown on line 0
