<?php
function core($f, ...$args) { return $f(...$args); }
function coreRing() { return ring(); }
function coreActs() { ran(); }
function coreEmpty() {}
function coreConstant() { return 1; }
function coreDefault($made = new Made()) {}
function coreProbes($probe = new Probe(), $last = 0) { return $probe->ring; }
function coreLoads($file) { return require $file; }
function coreEvals($code) { return eval($code); }
function coreFirst($generator) { foreach ($generator as $value) { return $value; } }
function coreDelegates($generator) { yield from $generator; }
function coreYields() { ran(); yield 1; yield ring(); }
function coreSuspends() { Fiber::suspend(); coreActs(); }
function coreClosure() { return function () { ran(); }; }
function coreArrow() { return fn () => ran(); }
function coreNever() { return fn (): never => throw new LogicException(ran()); }
function coreReference() { return fn &(array &$list) => $list[0]; }
function coreAnonymous() { return new class { function act() { ran(); } }; }
function coreAtExit() { report('core'); }
function coreDepth($n) { return $n === 0 ? ring() : coreDepth($n - 1); }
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
    static function act() { ran(); }
}
class Made { function __construct() { ran(); } }
class Mortal { function __destruct() { ran(); } }
class Renewed { function __construct(public $held) {} }
