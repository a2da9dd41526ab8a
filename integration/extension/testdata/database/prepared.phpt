--TEST--
A prepared statement runs with what its preparer and its executor have in common
--INI--
scuta.labels={PWD}/labels.conf
scuta.subsession=0
scuta.proxy=${PROXY}
scuta.password_file=${PASSWORD_FILE}
--FILE--
<?php
require __DIR__ . "/load.inc";
$link = mysqli_to(getenv('PROXY'));
$pdo = fn ($db) => [$db->prepare(...), fn ($s) => $s->execute([1]) ? $s->fetchAll()[0][0] : ''];
$ways = [
    'mysqli' => [$link->prepare(...), fn ($s) => $s->execute([1]) ? $s->get_result()->fetch_column() : ''],
    'an emulating PDO' => $pdo(pdo([], class_exists('Pdo\Mysql') ? 'Pdo\Mysql' : 'PDO')),
    'a native PDO' => $pdo(pdo([PDO::ATTR_EMULATE_PREPARES => false])),
];
foreach ($ways as $name => [$prepare, $execute]) {
    $sql = fn ($table) => "SELECT value FROM $table WHERE id = ?";
    $run = fn ($statement) => outcome($execute, $statement);
    $cores = $prepare($sql('secrets'));
    $shops = shop($prepare, $sql('orders'));
    $got = [
        $run($cores), shop($run, $cores), $run($cores), $run($shops), forms($run, $shops), shop($run, $shops),
        outcome(fn () => $execute(shop($prepare, $sql('secrets')))),
    ];
    if ($got !== ['secret', 'denied', 'secret', 'order', 'denied', 'order', 'denied']) {
        show($name, ...$got);
    }
}

$statement = $link->prepare('SELECT value FROM posts WHERE id >= ? ORDER BY id');
$statement->bind_param('i', $id);
$statement->bind_result($value);
$first = function ($from) use ($statement, &$id, &$value) {
    $id = $from;
    $statement->execute();
    $statement->fetch(); // and leave the other rows unread
    return $value;
};
show('bindings', $first(1), shop($first, 2), forms($first, 1), $first(2));
$statement->free_result();

$statement->prepare('SELECT CONCAT(value, ?) FROM posts WHERE id = 1');
$statement->bind_param('b', $id);
$statement->send_long_data(0, 's');
show('long data', outcome('shop', $statement->execute(...)), $statement->execute(), $statement->get_result()->fetch_column());
echo 'checked';
--EXPECT--
bindings: post second post second
long data: AccessDenied 1 posts
checked
