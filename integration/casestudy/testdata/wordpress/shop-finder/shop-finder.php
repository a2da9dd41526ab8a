<?php

/**
 * Plugin Name: Shop finder
 * Description: Only for tests. It has SQL injections on purpose; never install it on a real site.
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

// Its own statements, which read and write.
add_action('init', static function (): void {
    global $wpdb;
    if (isset($_GET['city'])) {
        $city = wp_unslash($_GET['city']);
        $names = $wpdb->get_col("SELECT name FROM {$wpdb->prefix}shops WHERE city = '$city'");
        exit($wpdb->last_error ?: implode("\n", $names));
    }
    if (isset($_GET['rewrite'])) {
        exit('deleted ' . $wpdb->query("DELETE FROM {$_GET['rewrite']}"));
    }
    if (isset($_GET['copy'])) {
        require_once ABSPATH . 'wp-admin/includes/upgrade.php';
        maybe_create_table('wp_shops_copy', "CREATE TABLE wp_shops_copy AS SELECT * FROM {$_GET['copy']}");
        exit('copied');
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

// The same through each other kind of hook. $_GET['and'] ends up in the condition of a statement of core's.
add_action('wp_loaded', static function (): void {
    if (!isset($_GET['through'])) {
        return;
    }
    $and = ' AND ' . wp_unslash($_GET['and']);
    $toText = fn (string $where): string => $where . $and;
    $toClauses = fn (array $clauses): array => ['where' => $clauses['where'] . $and] + $clauses;
    $toUsers = function (WP_User_Query &$query) use ($and): void {
        $query->query_where .= $and;
    };
    $users = fn (): array => get_users(['fields' => 'ID']);
    $posts = fn (array $more = []): array => get_posts($more + ['suppress_filters' => false]);
    $ways = [
        'pre_user_query' => [$toUsers, $users],
        'users_pre_query' => [fn (mixed $none, WP_User_Query $query) => $toUsers($query), $users],
        'pre_get_users' => [function (WP_User_Query $query): void {
            $query->query_limit = ', ' . wp_unslash($_GET['and']); // after ORDER BY
        }, $users],
        'posts_where' => [function (string $where) use ($toText): string {
            add_filter('posts_where', $toText, 20); // added while the hook runs
            return $where;
        }, $posts],
        'get_users_drafts' => [
            fn (string $sql): string => str_replace(' ORDER BY', " OR 1$and ORDER BY", $sql),
            function (): array {
                require_once ABSPATH . 'wp-admin/includes/user.php';
                return get_users_drafts(1);
            },
        ],
        'posts_clauses' => [$toClauses, $posts],
        'posts_request' => [fn (string $sql): string => str_replace('1=1', "1=1$and", $sql), $posts],
        'get_date_sql' => [$toText, fn (): array => $posts(['date_query' => ['after' => '2001']])],
        'get_meta_sql' => [$toClauses, fn (): array => $posts(['meta_key' => 'x', 'meta_compare' => 'NOT EXISTS'])],
        'terms_clauses' => [$toClauses, fn (): array => get_terms('category')],
        'comments_clauses' => [$toClauses, fn (): array => get_comments(['search' => 'e'])],
        'getarchives_where' => [$toText, fn (): ?string => wp_get_archives(['echo' => false])],
        'get_next_post_where' => [$toText, function (): mixed {
            $GLOBALS['post'] = get_post(1);
            return get_next_post();
        }],
        'query' => [
            fn (string $sql): string => str_replace('WHERE ID = 2', "WHERE ID = 2$and", $sql),
            fn (): ?WP_Post => get_post(2),
        ],
    ];
    [$callback, $query] = $ways[$_GET['through']] ?? [null, null];
    if ($_GET['through'] === 'its own WP_User_Query') {
        $own = new WP_User_Query();
        $own->prepare_query(['fields' => 'ID']);
        $toUsers($own);
        $own->query();
        exit($own->get_results() ? 'some rows' : 'no rows');
    }
    if (isset($_GET['alone'])) {
        remove_all_filters($_GET['through']);
    }
    add_filter($_GET['through'], $callback, (int) ($_GET['priority'] ?? 10), 2);
    $found = $query();
    exit(($found ? 'some rows' : 'no rows') . (remove_filter($_GET['through'], $callback) ? ', removed' : ''));
});

// A whole statement in place of another plugin's.
if (isset($_GET['instead'])) {
    add_filter('query', static fn (string $sql): string => $sql === 'SELECT 1' ? stripslashes($_GET['instead']) : $sql);
}

// Names that a visitor chooses: the columns of a row that core stores, and the column that core searches.
foreach (['wp_insert_post_data', 'wp_update_term_data', 'wp_pre_insert_user_data'] as $hook) {
    add_filter($hook, static fn (array $row): array => $row + wp_unslash($_GET['fields'] ?? []));
}
add_filter('user_search_columns', static fn (array $names): array => (array) ($_GET['column'] ?? $names));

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

// What changes content, and what changes users.
add_action('wp_loaded', static function (): void {
    if (isset($_GET['announce'])) {
        $id = wp_insert_post(['post_title' => $_GET['announce'], 'post_status' => 'publish', 'post_author' => 1]);
        wp_set_post_tags($id, 'shops');
        update_post_meta($id, 'city', 'Oslo');
        wp_insert_comment(['comment_post_ID' => $id, 'comment_content' => 'Welcome']);
        exit('announced ' . wp_delete_post($id, true)->post_title);
    }
    if (isset($_GET['promote'])) {
        get_user_by('login', $_GET['promote'])->add_role('editor');
        exit('promoted');
    }
    if (isset($_GET['profile'])) {
        update_user_meta(1, $_GET['profile'], ['editor' => true]);
        exit('saved');
    }
    if (isset($_GET['forget'])) {
        exit(delete_metadata_by_mid('user', $_GET['forget']) ? 'forgotten' : 'kept');
    }
    if (isset($_GET['crown'])) {
        delete_site_option('site_admins');
        add_site_option('site_admins', [$_GET['crown']]);
        exit('crowned');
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
