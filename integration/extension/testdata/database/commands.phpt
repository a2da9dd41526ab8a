--TEST--
Commands with no text, denied callers, and compartments for one statement
--INI--
scuta.labels={PWD}/labels.conf
scuta.subsession=0
scuta.proxy=${PROXY}
scuta.password_file=${PASSWORD_FILE}
--FILE--
<?php
require __DIR__ . "/load.inc";
$link = mysqli_to(getenv('PROXY'));
show('select_db', outcome($link->select_db(...), 'app'), outcome('shop', $link->select_db(...), 'my`sql'));

$pdo = pdo();
$statement = $link->prepare('DO 1');
$resume = function ($work) {
    $generator = coreYields($work);
    $generator->current();
    return outcome('shop', $generator->next(...));
};
show('a resumed generator', $resume(fn () => $link->query('DO 1')), $resume($statement->execute(...)), $resume(fn () => $pdo->exec('DO 1')));

$both = fn () => outcome(fn () => $link->query('SELECT answers.value FROM answers, orders')->fetch_column());
$named = function () use ($both) {
    scuta_next_compartments(['shop', 'forms']);
    return $both();
};
show('named compartments', shop($named), shop($both));
shop(fn () => scuta_next_compartments(['shop', 'forms']));
show('a statement that was never sent leaves them to nobody else', forms($both));
--EXPECT--
select_db: 1 denied
a resumed generator: AccessDenied AccessDenied AccessDenied
named compartments: answer denied
a statement that was never sent leaves them to nobody else: denied
