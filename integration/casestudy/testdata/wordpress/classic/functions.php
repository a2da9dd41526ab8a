<?php

declare(strict_types=1);

if (defined('BRITTLE_THEME')) {
    $GLOBALS['wpdb']->get_var("SELECT meta_value FROM {$GLOBALS['wpdb']->usermeta}");
}
