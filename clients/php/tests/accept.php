<?php

// A page for PHP's built-in server: it answers with the request's ring, or starts a session.

declare(strict_types=1);

require __DIR__ . '/../autoload.php';

$subsessions = new Scuta\Subsessions([getenv('TEST_KEY')], 3, 'sid', sandboxedFrames: true);
$ring = $subsessions->accept();
if (isset($_GET['new'])) {
    $subsessions->issue($_GET['new']);
}
echo $ring;
