<?php
// Each of PHP's ways to get from one piece of code to another, from subsession 0.
if (!function_exists('same')) { // or else it was preloaded
    require __DIR__ . '/load.inc';
}
$root = __DIR__;

same('the ring returns to the caller', [3, 0], core(fn () => [plugin('ring'), ring()]));
same('a closure has the ring of its source', 3, core(pluginClosure()));
same('also when it is rebound', 3, core(pluginClosure()->bindTo(new Account(), Account::class)));
same('through a built-in function', 3, core('pluginMaps', 'ring'));
same('called by a built-in function', [3], core('array_map', 'plugin', ['ring']));
same('through reflection', 3, plugin([new ReflectionFunction('ring'), 'invoke']));
same('an included file', 3, coreLoads("$root/plugins/a/top.inc"));
same('a path with dots', 3, coreLoads("$root/core/../plugins/a/top.inc"));
same('the last ring', 4, coreLoads("$root/elsewhere/top.inc"));
same('eval', 4, coreEvals('return ring();'));
same('a closure from eval', 4, core(coreEvals('return fn () => ring();')));
coreEvals('function evaluated() { return ring(); }');
same('eval cannot define a gate', 4, evaluated());
same('a generator', 3, coreFirst(pluginRows()));
same('a generator under another', 3, coreFirst(coreDelegates(pluginRows())));
same('an inherit generator has the ring of its reader', 0, coreFirst(plugin('ringLater')));
same('or of one that delegates to it', 3, coreFirst(coreDelegates(pluginDelegates(ringLater()))));
same('an inherited method', [0, 3], [(new Child())->inherited(), (new Child())->own()]);
same('a magic method', 0, (new Child())->anything());
core(fn () => (bool) new Doomed());
same('a destructor', 3, $GLOBALS['destructed']);
[$ring, $closure, $object] = Legacy();
same('a function in any letter case, and what it encloses', [2, 2, 2], [$ring, $closure(), $object->ring()]);
same('a trait before the class that uses it', 2, (new Account())->loose());
same('a default that a named argument skips', [0, 3, 0], [coreProbes(last: 1), pluginProbes(last: 1), coreProbes(last: 1)]);
same('deep recursion', 0, coreDepth(20000));
same('the innermost compartment', ['a', 'b', ''], [plugin('scuta_compartment'), plugin('other', 'scuta_compartment'), scuta_compartment()]);

$fiber = pluginFiber();
core($fiber->start(...));
same('a suspended fiber leaves no ring behind', 0, coreRing());
core($fiber->resume(...));
same('a fiber', 3, $fiber->getReturn());
$fiber = new Fiber('ring');
plugin($fiber->start(...));
same('a fiber is under whoever runs it', 3, $fiber->getReturn());

[$ring, $closure] = plugin('gate');
same('a closure inside a gate', 0, $ring);
denied('is no gate', fn () => plugin($closure), 'which is in ring 0');
same('a gate as a first-class callable', 0, plugin(gate(...))[0]);
denied('a gate past its widest', fn () => coreEvals('gate();'), 'which is a gate (0, 3)');
[$ring, $closure] = pluginLoads("$root/api/entry.inc");
same('an entry script as a gate', 1, $ring);
denied('its closure', fn () => plugin($closure));

denied('a function', fn () => plugin('coreActs'), "ring 3 may not enter coreActs in $root/core/core.inc, which is in ring 0");
denied('an empty function', fn () => plugin('coreEmpty'));
denied('a function that could be inlined', fn () => plugin(fn () => coreConstant()));
denied('a default argument', fn () => plugin('coreDefault'));
denied('one that a named argument skips', fn () => plugin(fn () => [defaults(last: 1)]));
denied('a static method', fn () => plugin('Account::act'), 'Account::act in');
denied('a magic method', fn () => plugin([new Account(), 'anything']));
denied('a constructor', fn () => plugin(fn () => new Made()));
denied('a closure', fn () => plugin(coreClosure()));
denied('an arrow function', fn () => plugin(coreArrow()));
denied('one that never returns', fn () => plugin(coreNever()));
denied('an anonymous class', fn () => plugin([coreAnonymous(), 'act']));
denied('a callback of a built-in function', fn () => pluginMaps('coreActs'));
denied('a labelled function in an inherit file', fn () => plugin('Shared\secret'));
denied('bound to an object', fn () => plugin(Shared\secret(...)->bindTo(new Open())));
same('a gate that is bound to an object', 0, plugin(gate(...)->bindTo(new Open()))[0]);
same('its neighbour', 3, plugin('Shared\free'));
denied("a trait's method in a labelled class", fn () => plugin([new Sealed(), 'plain']));
same('in another class', null, plugin([new Open(), 'plain']));
denied('a file', fn () => pluginLoads("$root/core/entry.inc"), "enter $root/core/entry.inc,");
same('the same file from ring 0', 0, coreLoads("$root/core/entry.inc"));
denied('a file with only text', fn () => pluginLoads("$root/core/page.inc"));
denied('from eval', fn () => coreEvals('coreActs();'));
denied('a generator', fn () => plugin([coreYields(), 'current']));
denied('a generator under another', fn () => coreFirst(pluginDelegates(coreYields())));
$generator = coreYields();
$generator->current();
denied('a generator that ring 0 began', fn () => plugin([$generator, 'next']));
denied('a fiber', fn () => plugin([new Fiber('coreActs'), 'start']));
$fiber = new Fiber('coreSuspends');
$fiber->start();
denied('a fiber that ring 0 began', fn () => plugin($fiber->resume(...)));
$mortal = new Mortal();
denied('a destructor', function () use (&$mortal) { pluginDrops($mortal); });
$renewed = new Renewed(new Mortal());
denied('one that a denied constructor sets off', fn () => plugin([$renewed, '__construct'], null));
denied('naming compartments', 'pluginNames', 'may name compartments');
denied('as a callback', fn () => core('scuta_next_compartments', ['b']), 'may name compartments');

$list = [1];
$first = &coreReference()($list);
$first++;
same('an arrow function still returns a reference', [2], $list);
$reference = coreReference();
denied('and is guarded', fn () => plugin(fn () => $reference($list)), '{closure');

spl_autoload_register(fn () => require "$root/core/vault.inc");
same('any ring may load a class, to reach its gate', 0, plugin('Lib\Vault::open'));
denied('but no other method', fn () => plugin('Lib\Vault::shut'));
spl_autoload_register('coreActs', prepend: true);
denied('an autoloader', fn () => plugin('class_exists', 'Absent'));

if (PHP_VERSION_ID >= 80400) {
    require "$root/core/hooks.inc";
    denied('a short property hook', fn () => pluginReads(new Hooked(), 'short'));
    denied('a long one', fn () => pluginReads(new Hooked(), 'long'));
    denied('that of a promoted property', fn () => plugin(fn () => new Promoted(1)));
    same('from ring 0', ['ran', 'ran'], [(new Hooked())->short, (new Hooked())->long]);
}

// Enough calls for the JIT to compile a path on which the guard passes, and then one on which it must not.
for ($i = $refused = 0; $i < 2000; $i++) {
    try {
        ($i < 1000 || $i % 2 === 0 ? 'core' : 'plugin')('coreActs');
    } catch (Scuta\AccessDenied) {
        $refused++;
    }
}
same('hot code', 500, $refused);

echo $GLOBALS['checks'] > 60 ? "checked\n" : "too few checks\n";
register_shutdown_function('coreAtExit');
pluginAtExit();
