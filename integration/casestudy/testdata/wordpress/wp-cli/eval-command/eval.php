<?php

declare(strict_types=1);

eval($argv[1]);
