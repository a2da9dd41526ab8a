<?php

// The vectors that the Go library passes too.

declare(strict_types=1);

namespace Scuta\Tests;

use Scuta\AccessDenied;
use Scuta\Internal\Compartment;
use Scuta\Internal\LabelFile;
use Scuta\Internal\Proof;
use Scuta\Internal\Subject;
use Scuta\Labels;
use Scuta\Rings;
use Scuta\Subsessions;
use Scuta\TrustedOrigin;

require __DIR__ . '/Check.php';
Check::begin();

$proofs = Check::vectors('proofs.json');
foreach ($proofs['ids'] as $v) {
    Check::same('ID', $v['id'], Proof::id($v['key'], $v['session'], $v['ring']));
}
foreach ($proofs['vouchers'] as $v) {
    $voucher = Proof::voucher($v['key'], $v['origin'], $v['user'], $v['ring'], $v['expiry']);
    Check::same('voucher', $v['voucher'], $voucher);
}

$requests = Check::vectors('requests.json');
foreach ($requests['cases'] as $case) {
    $subsessions = new Subsessions(
        $requests['keys'],
        $requests['lastRing'],
        $requests['sessionCookie'],
        sameOriginRing: $case['sameOriginRing'] ?? null,
        sandboxedFrames: $case['sandboxedFrames'] ?? false,
        trusted: array_map(fn (array $peer): TrustedOrigin => new TrustedOrigin(...$peer), $requests['trusted']),
        user: fn (): string => $case['user'],
    );
    $server = ['HTTP_HOST' => $requests['host'], 'REQUEST_TIME' => $requests['now']];
    $server['REQUEST_METHOD'] = $case['method'];
    foreach ($case['headers'] ?? [] as $name => $value) {
        $server['HTTP_' . strtoupper(strtr($name, '-', '_'))] = $value;
    }
    $got = $subsessions->admit($server, $case['cookies'] ?? [], [Subsessions::FIELD => $case['field'] ?? '']);
    Check::same(
        $case['name'],
        [$case['ring'], isset($case['cors']) ? $case['headers']['Origin'] : null, isset($case['preflight'])],
        [$got->ring, $got->headers['Access-Control-Allow-Origin'] ?? null, $got->preflight],
    );
}

foreach (Check::vectors('label-files.json')['cases'] as $case) {
    $file = new LabelFile($case['text'] ?? hex2bin($case['hex']));
    $errors = $entries = [];
    foreach ($file->errors as $line => $cause) {
        $errors[] = "$line: $cause";
    }
    Check::same($case['name'], $case['errors'] ?? [], $errors);
    foreach ($file->entries as $line => [$label, $kind, $name]) {
        $rings = $label->ring < 0 ? 'inherit' : "$label->ring,$label->widest";
        $entries[] = "$line " . rtrim("$rings/$label->compartment", '/') . " $kind $name";
    }
    if (!isset($case['errors'])) {
        $want = [$case['entries'], $case['lastRing'], $case['base'] ?? null];
        Check::same($case['name'], $want, [$entries, $file->lastRing, $file->base]);
    }
}

$compartments = Check::vectors('compartments.json');
foreach ($compartments['names'] as $v) {
    Check::same('the compartment of an entry', $v['compartment'], Compartment::of($v['entry'] ?? hex2bin($v['hex'])));
}
$subject = fn (string $name): Subject => Subject::of((int) $name, explode('/', $name)[1] ?? '');
foreach ($compartments['common'] as [$one, $other, $want]) {
    Check::same("$one and $other", $want, $subject($one)->inCommonWith($subject($other))->name);
    Check::same("$other and $one", $want, $subject($other)->inCommonWith($subject($one))->name);
}

// Each function that the chains name is written to a real file, and really calls the next.
// The two files of chains use the same names, so a run takes one.
$calls = Check::vectors($argv[1] ?? 'calls.json');
$body = '($next) {
    return $next ? array_shift($next)($next) : [\Scuta\Rings::effective(), \Scuta\Rings::compartment()];
}';
$declared = $callables = $sources = [];
foreach (array_merge(...array_column($calls['cases'], 'calls')) as $call) {
    [$file, $name] = explode(':', $call);
    [$class, $function] = str_contains($name, '.') ? explode('.', $name) : ['', $name];
    $declared[$file][$class][$function] = ($class === '' ? '' : 'static ') . "function $function$body\n";
    $callables[$call] = strtr(dirname($file), '/', '\\') . '\\' . str_replace('.', '::', $name);
}
foreach ($declared as $file => $classes) {
    $sources["$file.php"] = 'namespace ' . strtr(dirname($file), '/', '\\') . ";\n";
    foreach ($classes as $class => $functions) {
        $sources["$file.php"] .= $class === '' ? implode($functions) : "class $class {\n" . implode($functions) . "}\n";
    }
}
$root = Check::tree($sources);
foreach (array_keys($sources) as $file) {
    require "$root/$file";
}
$text = preg_replace(
    ['/(:method:.*)\./', '/\./', '/:file:.*/'],
    ['$1::', '\\\\', '$0.php'],
    implode("\n", $calls['labels']),
);
$labels = Labels::parse("$text\ninherit:file:`" . __FILE__ . '`', $root);
foreach ($calls['cases'] as $case) {
    Rings::start($labels, $case['subsession'], compartment: $case['startsIn'] ?? '');
    $chain = array_map(fn (string $call): string => $callables[$call], $case['calls']);
    try {
        $got = array_shift($chain)($chain);
    } catch (AccessDenied) {
        $got = ['denied', ''];
    }
    Check::same($case['name'], [$case['ring'], str_replace('{ext}', 'php', $case['compartment'] ?? '')], $got);
}

Check::end();
