<?php

// WordPress's database drop-in for scuta-dbproxy. Link it into the content directory, as docs/wordpress.md describes.

declare(strict_types=1);

use Scuta\InvalidLabels;
use Scuta\Labels;
use Scuta\WordPress\Authors;
use Scuta\WordPress\Dashboard;
use Scuta\WordPress\Database;
use Scuta\WordPress\ErrorPage;
use Scuta\WordPress\Health;
use Scuta\WordPress\Places;
use Scuta\WordPress\Rescue;

if (!defined('ABSPATH')) {
    exit; // requested by URL
}

// A closure keeps its variables out of the scope that WordPress includes this file in.
$wpdb = (static function (): wpdb {
    // Unlike is_file(), realpath() has a cache and makes no system call.
    if (realpath(__DIR__ . '/Database.php') === false) {
        throw new LogicException(__FILE__ . ' is a copy; make it a symbolic link to clients/php/wordpress/db.php');
    }
    spl_autoload_register(static function (string $class): void {
        if (str_starts_with($class, 'Scuta\\WordPress\\')) {
            $file = __DIR__ . '/' . substr($class, strlen('Scuta\\WordPress\\')) . '.php';
            if (realpath($file) !== false) {
                require $file;
            }
        }
    });
    require_once __DIR__ . '/../autoload.php';

    $file = defined('SCUTA_LABELS') ? SCUTA_LABELS : __DIR__ . '/labels.conf';
    $text = is_file($file) && is_readable($file) ? file_get_contents($file) : false;
    if ($text === false) {
        throw new InvalidLabels("$file: the label file is missing or cannot be read; check SCUTA_LABELS");
    }
    $places = new Places(Labels::parse($text, ABSPATH, $file, skipMissing: true)); // plugins come and go

    $addPage = static fn () => (new Dashboard($places))->addToMenu();
    add_action('admin_menu', $addPage);
    add_action('network_admin_menu', $addPage);
    add_filter('site_status_tests', static fn (array $tests) => (new Health($places->labels->lastRing))->addTo($tests));

    return new Database(new Authors($places), new ErrorPage($places, new Rescue($places)));
})();
