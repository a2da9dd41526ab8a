<?php
class Hooked {
    public $short { get => ran(); }
    public $long { get { return ran(); } }
}
class Promoted {
    function __construct(public $value { set { ran(); } }) {}
}
