<?php

declare(strict_types=1);

namespace Scuta;

/** A label file is wrong. The message has one line for each mistake, as "file:line: cause". */
final class InvalidLabels extends \RuntimeException
{
}
