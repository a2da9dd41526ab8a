<?php
function ring() { return session_esubsid(); }
function ringLater() { yield ring(); }
function report($what) { echo $what, '=', ring(), "\n"; }
trait Plain { function plain() { ran(); } }
class Sealed { use Plain; }
class Open { use Plain; }
class Probe { public $ring; function __construct() { $this->ring = ring(); } }
function defaults($made = new Made(), $last = 0) {}
