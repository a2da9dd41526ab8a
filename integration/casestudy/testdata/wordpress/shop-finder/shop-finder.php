<?php

/**
 * Plugin Name: Shop finder
 * Description: Only for tests. It has three SQL injections on purpose; never install it on a real site.
 */

declare(strict_types=1);

register_activation_hook(__FILE__, static function (): void {
    global $wpdb;
    require_once ABSPATH . 'wp-admin/includes/upgrade.php';
    dbDelta("CREATE TABLE {$wpdb->prefix}shops (
        id int NOT NULL AUTO_INCREMENT,
        name varchar(200) NOT NULL,
        city varchar(100) NOT NULL,
        visits int NOT NULL DEFAULT 0,
        PRIMARY KEY  (id)
    ) {$wpdb->get_charset_collate()}");
    $wpdb->insert("{$wpdb->prefix}shops", ['name' => 'Corner Books', 'city' => 'Oslo']);
    $wpdb->insert("{$wpdb->prefix}shops", ['name' => 'Harbour Bikes', 'city' => 'Bergen']);
});

// Its own statements, one that reads and one that writes.
add_action('init', static function (): void {
    global $wpdb;
    if (isset($_GET['city'])) {
        $city = wp_unslash($_GET['city']);
        $names = $wpdb->get_col("SELECT name FROM {$wpdb->prefix}shops WHERE city = '$city'");
        exit($wpdb->last_error ?: implode("\n", $names));
    }
    if (isset($_GET['visit'])) {
        $id = wp_unslash($_GET['visit']);
        $changed = $wpdb->query("UPDATE {$wpdb->prefix}shops SET visits = visits + 1 WHERE id = $id");
        exit($wpdb->last_error ?: "visited $changed");
    }
});

// A piece of core's statement, which runs when the plugin has long returned.
add_filter('posts_where', static function (string $where, WP_Query $query): string {
    $asked = isset($_GET['since']) && $query->is_main_query();
    return $asked ? "$where AND YEAR(post_date) >= " . wp_unslash($_GET['since']) : $where;
}, 10, 2);

// What plugins commonly ask of core. Nothing is cached yet, so each call sends statements.
add_action('wp_loaded', static function (): void {
    if (isset($_GET['about'])) {
        wp_cache_flush();
        update_option('shop_finder_note', $_GET['about'], false);
        set_transient('shop_finder_recent', $_GET['about'], 60);
        update_user_meta(1, 'shop_finder_seen', $_GET['about']);
        wp_cache_flush();
        $facts = [
            get_option('shop_finder_note'),
            get_transient('shop_finder_recent'),
            get_user_meta(1, 'shop_finder_seen', true),
            get_userdata(1)->user_login,
            get_posts(['name' => 'hello-world'])[0]->post_title,
            get_the_category(1)[0]->name,
            get_comments(['post_id' => 1, 'order' => 'ASC'])[0]->comment_author,
        ];
        delete_option('shop_finder_note');
        delete_transient('shop_finder_recent');
        delete_user_meta(1, 'shop_finder_seen');
        exit(implode(', ', $facts));
    }
});

// What takes ring 2, and what takes ring 1.
add_action('wp_loaded', static function (): void {
    if (isset($_GET['announce'])) {
        $id = wp_insert_post(['post_title' => $_GET['announce'], 'post_status' => 'publish', 'post_author' => 1]);
        wp_set_post_tags($id, 'shops');
        update_post_meta($id, 'city', 'Oslo');
        wp_insert_comment(['comment_post_ID' => $id, 'comment_content' => 'Welcome']);
        exit('announced ' . wp_delete_post($id, true)->post_title);
    }
    if (isset($_GET['enrol'])) {
        require_once ABSPATH . 'wp-admin/includes/user.php';
        $id = wp_create_user($_GET['enrol'], wp_generate_password(), 'owner@example.org');
        wp_set_password(wp_generate_password(), $id);
        $found = get_users(['role' => 'subscriber', 'search' => 'owner@example.org']);
        wp_delete_user($id);
        exit("enrolled {$found[0]->user_login}");
    }
});

add_action('wp_footer', static function (): void {
    global $wpdb;
    printf('<p>Shops listed: %d</p>', $wpdb->get_var("SELECT COUNT(*) FROM {$wpdb->prefix}shops"));
});
