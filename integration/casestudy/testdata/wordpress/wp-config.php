<?php

// Stands in for Debian's file, which reads only from /etc. Each request says which way it takes to the
// database, so that one PHP process serves the ways that a test compares.

// phpcs:disable PSR1.Files.SideEffects

declare(strict_types=1);

define('DB_HOST', $_SERVER['HTTP_X_DATABASE']);
define('DB_NAME', getenv('DB_NAME'));
define('DB_USER', 'wordpress');
define('DB_PASSWORD', getenv('DB_PASSWORD'));
define('DB_CHARSET', 'utf8mb4');
define('WP_CONTENT_DIR', ABSPATH . (isset($_SERVER['HTTP_X_PROXIED']) ? 'with-drop-in' : 'without-drop-in'));
define('WP_CONTENT_URL', "http://{$_SERVER['HTTP_HOST']}/wp-content");
define('SCUTA_LABELS', ABSPATH . 'labels.conf');
define('WP_HOME', "http://{$_SERVER['HTTP_HOST']}");
define('WP_SITEURL', WP_HOME);
define('WP_DEFAULT_THEME', 'twentytwentythree');
define('FS_METHOD', 'direct');
foreach (json_decode(file_get_contents(ABSPATH . 'constants.json'), true) as $name => $value) {
    define($name, $value);
}
$table_prefix = defined('TABLE_PREFIX') ? TABLE_PREFIX : 'wp_';

// Nothing leaves the machine, and nothing runs unasked.
define('WP_HTTP_BLOCK_EXTERNAL', true);
define('DISABLE_WP_CRON', true);
define('AUTOMATIC_UPDATER_DISABLED', true);
$wp_filter['pre_http_request'][10][] = ['function' => fn () => new WP_Error('offline', 'No'), 'accepted_args' => 0];
$wp_filter['pre_wp_mail'][10][] = ['function' => fn () => true, 'accepted_args' => 0];

require_once ABSPATH . 'wp-settings.php';
