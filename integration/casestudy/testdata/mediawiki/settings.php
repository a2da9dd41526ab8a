<?php

// The installer's settings and the example's. Each request says which way it takes to the database, so that
// one PHP process serves the ways that a test compares.

declare(strict_types=1);

require getenv('WIKI_DIRECTORY') . '/LocalSettings.php';
require __DIR__ . '/../../../../examples/mediawiki/ScutaSettings.php';

$wgServer = 'http://' . ($_SERVER['HTTP_HOST'] ?? '127.0.0.1');
$wgDBserver = $_SERVER['HTTP_X_DATABASE'];
if (!isset($_SERVER['HTTP_X_PROXIED'])) {
    $wgDBuser = 'wiki';
}
$wgCacheDirectory = $wgUploadDirectory = $wgTmpDirectory = getenv('WIKI_DIRECTORY');
$wgShowExceptionDetails = true;
$wgDBerrorLog = '/dev/stderr';

// Nothing leaves the machine.
$wgPingback = $wgEnableEmail = $wgUseInstantCommons = false;
