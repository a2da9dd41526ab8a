<?php

// Prints what callers see of $wpdb, which the drop-in must not change. The test labels it as the shop finder,
// so all of WordPress also loads in the last ring.

declare(strict_types=1);

require ABSPATH . 'wp-load.php';

$wpdb->suppress_errors();
$wpdb->query('START TRANSACTION');
$steps = [
    'insert' => fn () => $wpdb->insert('wp_shops', ['id' => 70, 'name' => 'Blåbær 🫐', 'city' => 'Tromsø']),
    'duplicate' => fn () => $wpdb->insert('wp_shops', ['id' => 70, 'name' => '', 'city' => '']),
    'replace' => fn () => $wpdb->replace('wp_shops', ['id' => 70, 'name' => "100% O'Hara", 'city' => 'Tromsø']),
    'update' => fn () => $wpdb->query("\n update wp_shops SET visits = 5 WHERE city = 'Tromsø'"),
    'select' => fn () => $wpdb->get_results("SELECT * FROM wp_shops WHERE city = 'Tromsø'"),
    'columns' => fn () => $wpdb->get_col_info(),
    'no rows' => fn () => $wpdb->query('SELECT id FROM wp_shops WHERE id < 0'),
    'invalid text' => fn () => $wpdb->query("UPDATE wp_shops SET name = '\xff' WHERE id = 70"),
    'empty' => fn () => $wpdb->query(''),
    'delete' => fn () => $wpdb->delete('wp_shops', ['id' => 70]),
    'rollback' => fn () => $wpdb->query('ROLLBACK'),
    'alter' => fn () => $wpdb->query('ALTER TABLE wp_shops ALTER visits SET DEFAULT 0'),
    'reconnect' => function () use ($wpdb) {
        $wpdb->dbh->query('KILL ' . $wpdb->dbh->thread_id);
        return $wpdb->get_var('SELECT COUNT(*) FROM wp_shops');
    },
];
foreach ($steps as $name => $step) {
    $seen = [$step(), $wpdb->insert_id, $wpdb->rows_affected, $wpdb->num_rows, $wpdb->last_query, $wpdb->last_error];
    echo "$name: ", json_encode($seen, JSON_INVALID_UTF8_SUBSTITUTE), "\n";
}
