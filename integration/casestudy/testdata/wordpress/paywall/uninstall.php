<?php

declare(strict_types=1);

$wpdb = $GLOBALS['wpdb'];
$wpdb->query("DROP TABLE IF EXISTS {$wpdb->prefix}paywall, {$wpdb->prefix}paywall_sales");
delete_option('paywall_version');
