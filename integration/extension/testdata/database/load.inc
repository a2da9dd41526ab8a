<?php
require 'core.inc';
require 'plugins/shop/main.inc';
require 'plugins/forms/main.inc';

// The application has no working password.
function mysqli_to($address, $user = 'dbuser', $password = 'wrong') { return mysqli_connect($address, $user, $password, 'app'); }
function pdo($options = [], $class = PDO::class) {
    return new $class('mysql:dbname=app;host=' . strtr(getenv('PROXY'), [':' => ';port=']), 'dbuser', 'wrong', $options);
}

// What a call returns, or why it failed.
function outcome($call, ...$args) {
    try {
        return $call(...$args);
    } catch (mysqli_sql_exception | PDOException $e) {
        $code = $e instanceof PDOException ? $e->errorInfo[1] : $e->getCode();
        return in_array($code, [1044, 1142, 1143]) ? 'denied' : "error $code";
    } catch (Scuta\AccessDenied) {
        return 'AccessDenied';
    }
}

function show($what, ...$outcomes) { echo "$what: ", implode(' ', $outcomes), "\n"; }
