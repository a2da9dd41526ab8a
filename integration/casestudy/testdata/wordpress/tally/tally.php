<?php

/**
 * Plugin Name: Tally
 * Description: Only for tests. It sends whatever statement a visitor writes; never install it on a real site.
 */

// phpcs:disable PSR1.Files.SideEffects

declare(strict_types=1);

/** Prints the number of rows that $sql changed or read, and the first column of those. */
function tally_send(string $sql): void
{
    global $wpdb;
    $count = $wpdb->query($sql);
    echo json_encode([$count, ...$wpdb->get_col()]);
}

/** Its name has a prefix that the paywall's code has too. */
function paywall_tally_send(string $sql): void
{
    global $wpdb;
    echo json_encode([$wpdb->query($sql)]);
}

/** Its name has the prefix of one of core's keys. */
function secure_tally_send(string $sql): void
{
    global $wpdb;
    echo json_encode([$wpdb->query($sql)]);
}

/** Its name says that the option, which this file must spell, is a lock. */
function tally_take_lock(string $sql): void
{
    global $wpdb;
    echo json_encode([$wpdb->query($sql)]);
}

/** The names that this file spells. */
const TALLY_NAMES = ['tally_busy', 'counting_votes.lock', 'counting_lock', 'core_updater.lock', 'paywall_sale.lock'];

add_action('wp_loaded', static function (): void {
    if (!isset($_GET['tally'])) {
        return;
    }
    $senders = ['paywall' => 'paywall_tally_send', 'secure' => 'secure_tally_send', 'lock' => 'tally_take_lock'];
    $send = $senders[$_GET['as'] ?? ''] ?? 'tally_send';
    foreach (wp_unslash((array) $_GET['tally']) as $sql) {
        $send($sql);
    }
    exit;
});
