<?php
function ring() { return session_esubsid(); }
function ringLater() { yield ring(); }
function report($what) { echo $what, '=', ring(), "\n"; }
trait Plain { function plain() { ran(); } }
class Sealed { use Plain; }
class Open { use Plain; }
