<?php

/**
 * Plugin Name: Paywall <img src=x onerror=alert(1)>
 * Description: Only for tests. It has the habits of real plugins, and no injection.
 */

// phpcs:disable PSR1.Files.SideEffects

declare(strict_types=1);

function paywall_version(): int
{
    return defined('PAYWALL_VERSION') ? PAYWALL_VERSION : 1;
}

// It makes its tables at the first request of each version, in each site, and then records that as done.
add_action('plugins_loaded', static function (): void {
    global $wpdb;
    $version = paywall_version();
    if ((int) get_option('paywall_version') === $version) {
        return;
    }
    require_once ABSPATH . 'wp-admin/includes/upgrade.php';
    $price = $version > 1 ? "price int NOT NULL DEFAULT 5,\n" : '';
    dbDelta("CREATE TABLE {$wpdb->prefix}paywall (
        post_id bigint unsigned NOT NULL,
        code varchar(50) NOT NULL,
        {$price}PRIMARY KEY  (post_id)
    ) {$wpdb->get_charset_collate()}");
    if ($version > 1 && !$wpdb->get_var("SHOW TABLES LIKE '{$wpdb->prefix}paywall_sales'")) {
        $wpdb->query("CREATE TABLE {$wpdb->prefix}paywall_sales (id int PRIMARY KEY)");
    }
    update_option('paywall_version', $version);
});

// It takes no rows, and any exception, to mean that a post is free.
add_filter('the_content', static function (string $content): string {
    global $wpdb;
    try {
        $paid = $wpdb->get_var($wpdb->prepare("SELECT 1 FROM {$wpdb->prefix}paywall WHERE post_id = %d", get_the_ID()));
    } catch (Throwable) {
        $paid = false;
    }
    return $paid ? 'For members only.' : $content;
});

// It joins its own table to core's queries, and leaves most of them alone.
add_filter('posts_clauses', static function (array $clauses, WP_Query $query): array {
    global $wpdb;
    if ($query->is_search()) {
        $clauses['join'] .= " LEFT JOIN {$wpdb->prefix}paywall paid ON paid.post_id = $wpdb->posts.ID";
        $clauses['where'] .= ' AND paid.post_id IS NULL';
    }
    return $clauses;
}, 10, 2);
add_action('pre_user_query', static function (): void {
});
add_filter('query', static fn (string $sql): string => $sql);

add_action('paywall_close', static function (int $post): void {
    global $wpdb;
    $wpdb->insert("{$wpdb->prefix}paywall", ['post_id' => $post, 'code' => 'sésame']);
});

add_action('wp_loaded', static function (): void {
    if (isset($_GET['sell'])) {
        $post = wp_insert_post(['post_title' => 'Story', 'post_content' => 'Paid words', 'post_status' => 'publish']);
        update_post_meta($post, 'views', 1);
        wp_schedule_single_event(time() - 1, 'paywall_close', [$post]);
        exit("$post");
    }
    if (isset($_GET['api'])) {
        set_transient('tries', 5, 3600);
        update_site_option('paywall_key', 'k');
        add_option('paywall_note', 'n');
        function_exists('wp_set_option_autoload') && wp_set_option_autoload('paywall_note', false);
        add_user_meta(1, 'paywall_seen', 'yes');
        delete_metadata('user', 0, 'paywall_seen', '', true);
        wp_using_ext_object_cache() || wp_cache_flush();
        exit(json_encode([
            (int) get_transient('tries'),
            get_site_option('paywall_key'),
            get_option('paywall_note'),
            get_user_meta(1, 'paywall_seen'),
            count_users()['avail_roles']['administrator'],
            get_users(['role' => 'administrator', 'search' => 'admin@example.org'])[0]->user_login,
            count(get_comments(['author_email' => 'nobody@example.org'])),
        ]));
    }
});
