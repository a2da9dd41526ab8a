<?php

// Stands in for "wp eval", which Debian lacks. Like it, this runs from outside the site, names its own root, and
// hands over to a command in a package beside it.

// phpcs:disable PSR1.Files.SideEffects

declare(strict_types=1);

define('WP_CLI', true);
define('WP_CLI_ROOT', __DIR__);
define('ABSPATH', getenv('ABSPATH'));
$_SERVER['REQUEST_URI'] = '/';

require ABSPATH . 'wp-load.php';
require ABSPATH . 'wp-admin/includes/admin.php';
require __DIR__ . '/../eval-command/eval.php';
