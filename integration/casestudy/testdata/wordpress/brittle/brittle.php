<?php

/**
 * Plugin Name: Brittle
 * Description: Only for tests. It reads options by SQL of its own, at every request if BRITTLE is defined.
 */

declare(strict_types=1);

add_action('init', static function (): void {
    global $wpdb;
    if (!defined('BRITTLE') && !isset($_GET['brittle'])) {
        return;
    }
    $name = wp_cache_get('name', 'brittle');
    if ($name === false) {
        $wpdb->suppress_errors();
        $name = (string) $wpdb->get_var("SELECT option_value FROM $wpdb->options WHERE option_name = 'blogname'");
        wp_cache_set('name', $name, 'brittle');
    }
    if (isset($_GET['brittle'])) {
        exit("the site is called \"$name\"");
    }
});
