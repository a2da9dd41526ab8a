<?php

declare(strict_types=1);

namespace Scuta;

use Scuta\Internal\Label;
use Scuta\Internal\LabelFile;
use Scuta\Internal\LabelIndex;

/** A label file: the ring, gate or "inherit" of each function, method, class, file and directory. */
final class Labels
{
    private const WORD = '[a-z_\x80-\xff][a-z0-9_\x80-\xff]*';
    private const QUALIFIED = self::WORD . '(?:\\\\' . self::WORD . ')*';

    private function __construct(public readonly int $lastRing, private readonly LabelIndex $index)
    {
    }

    /**
     * Reads a label file. Its paths are relative to its "base", which is relative to the file's own directory.
     *
     * A path that does not exist is an error, since a misspelt one would leave code with the label of the
     * directory around it. $skipMissing ignores such lines, for directories that come and go.
     *
     * @throws InvalidLabels
     */
    public static function load(string $file, bool $skipMissing = false): self
    {
        $readable = is_file($file) && is_readable($file);
        $text = $readable ? file_get_contents($file, length: LabelFile::MAX_BYTES + 1) : false;
        if ($text === false) {
            throw new InvalidLabels("$file: the label file is missing or cannot be read");
        }
        return self::parse($text, dirname($file), $file, $skipMissing);
    }

    /**
     * Like load(), for text that stands for a file in $directory. Errors call it $file.
     *
     * @throws InvalidLabels
     */
    public static function parse(
        string $text,
        string $directory,
        string $file = 'labels',
        bool $skipMissing = false,
    ): self {
        $parsed = new LabelFile($text);
        $errors = $parsed->errors;
        $base = self::join($directory, $parsed->base ?? '.');
        $labels = $lines = [];
        foreach ($parsed->entries as $line => [$label, $kind, $name]) {
            if ($kind === 'file' || $kind === 'directory') {
                $key = realpath(self::join($base, $name));
                if ($key === false && $skipMissing) {
                    continue;
                }
                if ($key === false || is_dir($key) !== ($kind === 'directory')) {
                    $errors[$line] ??= "there is no $kind \"$name\" in $base";
                    continue;
                }
            } else {
                $key = strtolower(ltrim($name, '\\'));
                $member = $kind === 'method' ? '::' . self::WORD : '';
                if (preg_match('/^' . self::QUALIFIED . $member . '$/', $key) !== 1) {
                    $example = $kind === 'method' ? 'App\Name::method' : 'App\Name';
                    $errors[$line] ??= "\"$name\" is not a $kind name; write it like $example";
                    continue;
                }
            }
            $labels[$kind][$key] ??= $label;
            if (!$label->equals($labels[$kind][$key])) {
                $errors[$line] ??= "$kind \"$name\" has another label on line {$lines[$kind][$key]}";
            }
            $lines[$kind][$key] ??= $line;
        }
        if ($errors !== []) {
            ksort($errors);
            $messages = array_map(fn (int $line): string => "$file:$line: $errors[$line]", array_keys($errors));
            throw new InvalidLabels(implode("\n", $messages));
        }
        return new self($parsed->lastRing, new LabelIndex($labels, new Label($parsed->lastRing, $parsed->lastRing)));
    }

    /** Labels every file "inherit", for an application that uses subsessions without code rings. */
    public static function inheritAll(int $lastRing): self
    {
        if ($lastRing < 1 || $lastRing > Label::MAX_RING) {
            throw new \InvalidArgumentException("the last ring must be from 1 to 63, not $lastRing");
        }
        return new self($lastRing, new LabelIndex([], new Label(Label::INHERIT, Label::INHERIT)));
    }

    /** @internal */
    public function index(): LabelIndex
    {
        return $this->index;
    }

    /**
     * @internal
     * @param \Closure(string, ?Label): ?Label $complete has the last word on a file, given its label if it has one
     */
    public function completedBy(\Closure $complete): self
    {
        return new self($this->lastRing, $this->index->completedBy($complete));
    }

    private static function join(string $directory, string $path): string
    {
        $path = strtr($path, '\\', '/');
        if ($path === '.') {
            return $directory;
        }
        return preg_match('~^(/|[a-z]:/)~i', $path) === 1 ? $path : "$directory/$path";
    }
}
