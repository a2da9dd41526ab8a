<?php

// Label files on disk, handing out rings, and wrong settings.

declare(strict_types=1);

namespace Scuta\Tests;

use Scuta\AccessDenied;
use Scuta\InvalidLabels;
use Scuta\Labels;
use Scuta\Rings;
use Scuta\Subsessions;
use Scuta\TrustedOrigin;

require __DIR__ . '/Check.php';
Check::begin();

$root = Check::tree(['site/app/a.php' => 'return Scuta\Rings::effective();', 'etc/b.php' => '']);
$file = "$root/etc/labels.conf";
$self = 'inherit:file:`' . __FILE__ . '`';
Check::throws(InvalidLabels::class, "$file: the label file is missing", fn () => Labels::load($file));

file_put_contents($file, "last ring: 3\nbase: ..\\site\n1:directory:app/\n2:directory:gone\n$self");
Check::throws(InvalidLabels::class, "$file:4: there is no directory \"gone\"", fn () => Labels::load($file));
Rings::start(Labels::load($file, skipMissing: true), 0);
Check::same('paths are relative to the base', 1, require "$root/site/app/a.php");

$wrong = "last ring: 3\n0:file:site\n0:method:run\n0:function:A::b\n7:class:A\n0:class:B\n0:class:B\n1:class:\\b";
Check::throws(InvalidLabels::class, <<<TEXT
    labels:2: there is no file "site" in $root
    labels:3: "run" is not a method name; write it like App\\Name::method
    labels:4: "A::b" is not a function name; write it like App\\Name
    labels:5: ring 7 is past the last ring, 3
    labels:8: class "\\b" has another label on line 6
    TEXT, fn () => Labels::parse($wrong, $root));
Check::throws(InvalidLabels::class, 'larger than 1 MiB', fn () => Labels::parse(str_repeat("\n", 1 << 21), $root));

$key = 'a-key-of-16-chars';
$user = 'ann';
$origin = 'https://partner.example';
$named = function () use (&$user): string {
    return $user;
};
$subsessions = new Subsessions([$key], 2, 'sid', origin: $origin, user: $named);
$sent = [];
$ids = $subsessions->issue('session-1', function (string $name, string $value) use (&$sent): void {
    $sent[$name][] = $value;
});
Check::same('the headers of a new session', [
    'Set-CookieSub' => ["SubSID_0=$ids[0]", "SubSID_1=$ids[1]", "SubSID_2=$ids[2]"],
    'Set-Ring' => ['SubSID_0=0', 'SubSID_1=1', 'SubSID_2=2', 'sid=2'],
    'Cache-Control' => ['no-store'],
], $sent);
$arrays = $subsessions->admit([], ['sid' => 'session-1', 'SubSID_0' => [$ids[0]]], [Subsessions::FIELD => [$ids[0]]]);
Check::same('arrays in place of strings', 2, $arrays->ring);

Rings::start(Labels::inheritAll(2), 1);
Check::same('an ID to hand out', $ids[1], $subsessions->id(1, 'session-1'));
Check::throws(AccessDenied::class, 'ring 1 may not hand out ring 0', fn () => $subsessions->id(0, 'session-1'));
Check::throws(AccessDenied::class, 'ring 1 may not hand out ring 0', fn () => $subsessions->voucher($key, 0));
Check::throws(AccessDenied::class, 'no session', fn () => $subsessions->id(1));
$peer = new TrustedOrigin($origin, [$key], delta: 1);
$server = ['HTTP_ORIGIN' => $origin, 'HTTP_SCUTA_SUBSESSION' => $subsessions->voucher($key, 1)];
$other = new Subsessions(['another-key-0123456789'], 5, trusted: [$peer], user: $named);
Check::same('a voucher to hand out', 2, $other->admit($server, [], [])->ring);
$user = '';
Check::throws(AccessDenied::class, 'no user', fn () => $subsessions->voucher($key, 1));

$mistakes = [
    'one or more keys' => fn () => new Subsessions([], 2),
    'at least 16 characters' => fn () => new Subsessions([$key, 'short'], 2),
    'Subsessions needs' => fn () => new Subsessions([false], 2),
    'from 1 to 63, not 0' => fn () => new Subsessions([$key], 0),
    'session cookie' => fn () => new Subsessions([$key], 2, 'a.b'),
    '3 is not a ring' => fn () => new Subsessions([$key], 2, sameOriginRing: 3),
    'pass $user' => fn () => new Subsessions([$key], 2, trusted: [$peer]),
    'listed twice' => fn () => new Subsessions([$key], 2, trusted: [$peer, $peer], user: $named),
    '"null" is not an origin' => fn () => new TrustedOrigin('null', [$key]),
    ':443" is not an origin' => fn () => new TrustedOrigin("$origin:443", [$key]),
    'from 0 to 63, not -1' => fn () => new TrustedOrigin($origin, [$key], -1),
    'the session ID is empty' => fn () => $subsessions->issue(''),
    'from 1 to 63, not 64' => fn () => Labels::inheritAll(64),
];
foreach ($mistakes as $message => $action) {
    Check::throws(\InvalidArgumentException::class, $message, $action);
}

Check::end();
