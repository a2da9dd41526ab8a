<?php
namespace Shared {
    function secret() { \ran(); }
    function free() { return \ring(); }
}
