<?php
declare(strict_types=1);
namespace Entry;
use LogicException;
\ran();
return \ring();
