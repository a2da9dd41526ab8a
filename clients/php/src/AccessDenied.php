<?php

declare(strict_types=1);

namespace Scuta;

/** The effective ring may not reach the code or the subsession that it asked for. */
final class AccessDenied extends \RuntimeException
{
}
