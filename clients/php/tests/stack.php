<?php

// The effective ring under each of PHP's ways to get from one piece of code to another.

declare(strict_types=1);

namespace Scuta\Tests;

use Scuta\AccessDenied;
use Scuta\Labels;
use Scuta\Rings;

require __DIR__ . '/Check.php';
Check::begin();

Check::throws(\LogicException::class, 'call Scuta\Rings::start() first', fn () => Rings::prefix('SELECT 1'));

$root = Check::tree([
    'db/db.php' => '
        function ring() { return Scuta\Rings::effective(); }
        function ringLater() { yield ring(); }
        function report($what) { echo $what, "=", ring(), " "; }',
    'core/core.php' => '
        function core($f, ...$args) { return $f(...$args); }
        function coreRing() { return ring(); }
        function coreGuarded() { Scuta\Rings::guard(); return "ran"; }
        function coreLoads($file) { return require $file; }
        function coreEvals($code) { return eval($code); }
        function coreFirst($generator) { foreach ($generator as $value) { return $value; } }
        function coreDelegates($generator) { yield from $generator; }
        function coreAtExit() { report("core"); }
        function Legacy() {
            return [ring(), fn () => ring(), new class { function ring() { return ring(); } }];
        }
        function gate() {
            return [array_map(fn () => ring(), [1])[0], fn () => ring()];
        }
        trait Loose {
            function loose() { return ring(); }
        }
        class Account {
            use Loose;
            function inherited() { return ring(); }
            function __call($name, $args) { return ring(); }
        }',
    'core/top.php' => 'return ring();',
    'core/entry.php' => 'Scuta\Rings::guard(); return "ran";',
    'api/entry.php' => 'return [ring(), fn () => ring()];',
    'plugins/a/a.php' => '
        function plugin($f, ...$args) { return $f(...$args); }
        function pluginClosure() { return function () { return ring(); }; }
        function pluginMaps() { return array_map("ring", [1])[0]; }
        function pluginRows() { yield ring(); }
        function pluginFiber() { return new Fiber(function () { Fiber::suspend(); return ring(); }); }
        function pluginAtExit() { register_shutdown_function("report", "inherit"); }
        class Child extends Account { function own() { return ring(); } }
        class Doomed { function __destruct() { $GLOBALS["destructed"] = ring(); } }',
    'plugins/a/top.php' => 'return ring();',
    'releases/b/top.php' => 'return ring();',
    'elsewhere/top.php' => 'return ring();',
    'core/exits.php' => '
        require $argv[1];
        foreach (["db/db", "core/core", "plugins/a/a"] as $file) { require __DIR__ . "/../$file.php"; }
        Scuta\Rings::start(Scuta\Labels::parse($argv[2], dirname(__DIR__)), 0);
        report("main");
        register_shutdown_function("coreAtExit");
        pluginAtExit();
        exit;',
]);
symlink("$root/releases/b", "$root/plugins/b");
symlink("$root/plugins/a", "$root/core/linked");
symlink("$root/core", "$root/current");
foreach (['db/db', 'core/core', 'plugins/a/a'] as $file) {
    require "$root/$file.php";
}
$paths = "last ring: 4\n0:directory:core\ninherit:directory:db\n3:directory:plugins\n2:directory:plugins/b\n"
    . "gate(1, 3):directory:api\ninherit:directory:`" . __DIR__ . "`\n";
$names = "2:function:\\LEGACY\ngate(0, 3):function:gate\n0:class:account\n2:class:Loose\n";

// The walk takes a short cut when only paths have labels.
foreach ([$paths, $paths . $names] as $text) {
    $labels = Labels::parse($text, $root);
    Rings::start($labels, 0);
    Check::same('prefix', '/*scuta:ring=3*/ SELECT 1', plugin(Rings::prefix(...), 'SELECT 1'));
    Check::same('the ring returns to the caller', [3, 0], core(fn () => [plugin('ring'), ring()]));
    Check::same('a closure has the ring of its source', 3, core(pluginClosure()));
    Check::same('also when it is rebound', 3, core(pluginClosure()->bindTo(new \Account(), \Account::class)));
    Check::same('through a built-in function', 3, core('pluginMaps'));
    Check::same('called by a built-in function', [3], core('array_map', 'plugin', ['ring']));
    Check::same('through reflection', 3, plugin([new \ReflectionFunction('ring'), 'invoke']));
    Check::same('an included file', 3, coreLoads("$root/plugins/a/top.php"));
    Check::same('a path with dots', 3, coreLoads("$root/core/../plugins/a/top.php"));
    Check::same('an unlabelled file', 4, coreLoads("$root/elsewhere/top.php"));
    Check::same('a link out of ring 0', 3, coreLoads("$root/core/linked/top.php"));
    Check::same('a label on a link', 2, coreLoads("$root/releases/b/top.php"));
    Check::same('eval', 4, coreEvals('return ring();'));
    Check::same('a closure from eval', 4, core(coreEvals('return fn () => ring();')));
    Check::same('a generator', 3, coreFirst(pluginRows()));
    Check::same('a generator under another', 3, coreFirst(coreDelegates(pluginRows())));
    Check::same('an inherit generator has the ring of its reader', 0, coreFirst(plugin('ringLater')));
    Check::same('an inherited method', [0, 3], [(new \Child())->inherited(), (new \Child())->own()]);
    Check::same('a magic method', 0, (new \Child())->anything());
    core(fn () => (bool) new \Doomed());
    Check::same('a destructor', 3, $destructed);

    $fiber = pluginFiber();
    core($fiber->start(...));
    Check::same('a suspended fiber leaves no ring behind', 0, coreRing());
    core($fiber->resume(...));
    Check::same('a fiber', 3, $fiber->getReturn());
    $fiber = new \Fiber('ring');
    plugin($fiber->start(...));
    Check::same('a fiber is under whoever runs it', 3, $fiber->getReturn());

    [$ring, $closure] = plugin(fn () => require "$root/api/entry.php");
    Check::same('an entry script as a gate', 1, $ring);
    Check::throws(AccessDenied::class, 'ring 3 may not enter {closure', fn () => plugin($closure));

    Check::same('guard', ['ran', 'ran'], [coreGuarded(), require "$root/core/entry.php"]);
    $denial = "ring 3 may not enter coreRing in $root/core/core.php, which is in ring 0";
    Check::throws(AccessDenied::class, $denial, fn () => plugin('coreRing'));
    Check::throws(AccessDenied::class, 'ring 3 may not do what needs ring 2', fn () => plugin(Rings::guard(...), 2));
    Check::same('a guard that holds', null, plugin(Rings::guard(...), 3));
    Rings::start($labels, 1);
    Check::throws(AccessDenied::class, "enter $root/core/entry.php,", fn () => require "$root/core/entry.php");
    Rings::start($labels);
    Check::same('no subsession', 4, ring());

    Rings::start($labels, 0, confine: true);
    Check::same('confined', 3, plugin('coreRing'));
    Check::throws(AccessDenied::class, 'ring 3 may not enter coreGuarded', fn () => plugin('coreGuarded'));

    $command = [PHP_BINARY, "$root/current/exits.php", __DIR__ . '/../autoload.php', $text];
    $output = shell_exec(implode(' ', array_map('escapeshellarg', $command)) . ' 2>&1');
    Check::same('a linked main script, and shutdown functions', 'main=0 core=0 inherit=4 ', $output);
}

Rings::start($labels, 0);
[$ring, $closure, $object] = Legacy();
Check::same('a function in any letter case, and what it encloses', [2, 2, 2], [$ring, $closure(), $object->ring()]);
Check::same('a trait before the class that uses it', 2, (new \Account())->loose());
[$ring, $closure] = plugin('gate');
Check::same('a closure inside a gate', 0, $ring);
Check::throws(AccessDenied::class, 'which is in ring 0', fn () => plugin($closure));

Rings::start(Labels::parse("{$paths}gate(0, 4):function:evaluated", $root), 0);
coreEvals('function evaluated() { return ring(); }');
Check::same('eval cannot define a gate', 4, evaluated());

(new \PharData("$root/plugins/packed.tar"))->addFromString('top.php', '<?php return ring();');
Check::same('an archive has the label of its place', 3, coreLoads("phar://$root/plugins/packed.tar/top.php"));

Rings::start(Labels::inheritAll(4), 1);
Check::same('subsessions alone', 1, plugin('coreRing'));
Check::throws(\InvalidArgumentException::class, 'subsession 5 is not a ring', fn () => Rings::start($labels, 5));
Check::throws(\LogicException::class, 'no subsession', Rings::effective(...));

Check::end();
