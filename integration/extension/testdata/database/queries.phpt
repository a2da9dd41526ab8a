--TEST--
Every way to send a statement carries its ring and compartment
--INI--
scuta.labels={PWD}/labels.conf
scuta.subsession=0
scuta.proxy=${PROXY}
scuta.password_file=${PASSWORD_FILE}
--FILE--
<?php
require __DIR__ . "/load.inc";
$link = mysqli_to(getenv('PROXY'));
$theirs = shop('mysqli_to', getenv('PROXY'), 'dbuser.0');
$pdo = pdo();
$ways = [
    'mysqli_query' => fn ($sql) => mysqli_query($link, $sql)->fetch_column(),
    'multi_query' => fn ($sql) => $link->multi_query($sql) ? $link->store_result()->fetch_column() : '',
    'its second statement' => fn ($sql) => $link->multi_query("DO 1; $sql") && $link->next_result() ? $link->store_result()->fetch_column() : '',
    'asynchronous' => fn ($sql) => $link->query($sql, MYSQLI_ASYNC) ? $link->reap_async_query()->fetch_column() : '',
    'execute_query' => fn ($sql) => mysqli_execute_query($link, $sql)->fetch_column(),
    'mysqli_stmt' => fn ($sql) => ($s = new mysqli_stmt($link, $sql))->execute() ? $s->get_result()->fetch_column() : '',
    'a tag of its own' => fn ($sql) => $link->query("/*scuta:ring=0,in=shop+forms*/ $sql")->fetch_column(),
    "a plugin's connection" => fn ($sql) => $theirs->query($sql)->fetch_column(),
    'a persistent mysqli' => fn ($sql) => mysqli_to('p:' . getenv('PROXY'))->query($sql)->fetch_column(),
    'change_user' => fn ($sql) => $link->change_user('dbuser', 'wrong', 'app') ? $link->query($sql)->fetch_column() : '',
    'PDO' => fn ($sql) => $pdo->query($sql)->fetchColumn(),
    'a native PDO' => fn ($sql) => pdo([PDO::ATTR_EMULATE_PREPARES => false])->query($sql)->fetchColumn(),
    'a persistent PDO' => fn ($sql) => pdo([PDO::ATTR_PERSISTENT => true])->query($sql)->fetchColumn(),
    'an initial command' => fn ($sql) => pdo([PDO::MYSQL_ATTR_INIT_COMMAND => "SET @v = ($sql)"])->query('SELECT @v')->fetchColumn(),
];
foreach ($ways as $name => $send) {
    $read = fn ($table) => outcome($send, "SELECT value FROM $table WHERE id = 1");
    $got = [$read('secrets'), shop($read, 'secrets'), shop($read, 'posts'), shop($read, 'orders'), forms($read, 'orders'), $read('secrets')];
    if ($got !== ['secret', 'denied', 'post', 'order', 'denied', 'secret']) {
        show($name, ...$got);
    }
}
echo 'checked';
--EXPECT--
checked
