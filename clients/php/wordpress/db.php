<?php

// WordPress's database drop-in for scuta-dbproxy. Link it into the content directory, as docs/wordpress.md describes.

declare(strict_types=1);

use Scuta\InvalidLabels;
use Scuta\Labels;
use Scuta\Rings;
use Scuta\WordPress\Database;

if (!defined('ABSPATH')) {
    exit; // requested by URL
}

// A closure keeps its variables out of the scope that WordPress includes this file in.
$wpdb = (static function (): wpdb {
    if (!is_file(__DIR__ . '/Database.php')) {
        throw new LogicException(__FILE__ . ' is a copy; make it a symbolic link to clients/php/wordpress/db.php');
    }
    require_once __DIR__ . '/../autoload.php';
    require_once __DIR__ . '/Database.php';

    $file = defined('SCUTA_LABELS') ? SCUTA_LABELS : __DIR__ . '/labels.conf';
    $text = is_file($file) && is_readable($file) ? file_get_contents($file) : false;
    if ($text === false) {
        throw new InvalidLabels("$file: the label file is missing or cannot be read; check SCUTA_LABELS");
    }
    // Plugins come and go, and through hooks any of them may end up calling any other.
    Rings::start(Labels::parse($text, ABSPATH, $file, skipMissing: true), 0, confine: true);

    // Only this connection claims ring 0. A plugin that connects by itself as DB_USER gets the default ring.
    return new Database(DB_USER . '.0', DB_PASSWORD, DB_NAME, DB_HOST);
})();
