<?php
declare(strict_types=1);
namespace Lib;
use LogicException;
class Vault {
    static function open() { return \ring(); }
    static function shut() { \ran(); }
}
