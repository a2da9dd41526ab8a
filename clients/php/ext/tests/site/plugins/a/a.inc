<?php
function plugin($f, ...$args) { return $f(...$args); }
function pluginLoads($file) { return require $file; }
function pluginClosure() { return function () { return ring(); }; }
function pluginMaps($f) { return array_map($f, [1])[0]; }
function pluginRows() { yield ring(); }
function pluginDelegates($generator) { yield from $generator; }
function pluginFiber() { return new Fiber(function () { Fiber::suspend(); return ring(); }); }
function pluginAtExit() { register_shutdown_function('report', 'inherit'); }
function pluginDrops(&$object) { $object = null; }
function pluginReads($object, $name) { return $object->$name; }
function pluginNames() { scuta_next_compartments(['b']); }
function pluginProbes($probe = new Probe(), $last = 0) { return $probe->ring; }
class Child extends Account { function own() { return ring(); } }
class Doomed { function __destruct() { $GLOBALS['destructed'] = ring(); } }
