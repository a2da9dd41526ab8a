<?php
class Hooked {
    public $short { get => ran(); }
    public $long { get { return ran(); } }
}
