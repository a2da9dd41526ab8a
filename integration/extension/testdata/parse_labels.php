<?php

// parse_labels.c, with the library's parser.

declare(strict_types=1);

require __DIR__ . '/../../../clients/php/autoload.php';

while (($hex = fgets(STDIN)) !== false) {
    $file = new Scuta\Internal\LabelFile(hex2bin(trim($hex)));
    foreach ($file->errors as $line => $cause) {
        echo "$line: $cause\t";
    }
    foreach ($file->errors === [] ? $file->entries : [] as $line => [$label, $kind, $name]) {
        $rings = $label->ring < 0 ? 'inherit' : "$label->ring,$label->widest";
        echo "$line $rings", $label->compartment === '' ? '' : "/$label->compartment", " $kind $name\t";
    }
    echo $file->errors === [] ? "$file->lastRing\t$file->base\n" : "\n";
}
