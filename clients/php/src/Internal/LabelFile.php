<?php

declare(strict_types=1);

namespace Scuta\Internal;

/**
 * The syntax of a label file, which the Go and PHP libraries share. What a name means is left to Labels.
 *
 * @internal
 */
final class LabelFile
{
    public const MAX_BYTES = 1 << 20;

    private const KINDS = ['function', 'method', 'class', 'file', 'directory'];

    public ?int $lastRing = null;
    public ?string $base = null;

    /** @var array<int, array{Label, string, string}> label, kind and name, by line */
    public array $entries = [];

    /** @var array<int, string> the cause, by line */
    public array $errors = [];

    public function __construct(string $bytes)
    {
        if (strlen($bytes) > self::MAX_BYTES) {
            $this->errors[1] = 'the file is larger than 1 MiB';
            return;
        }
        [$lines, $guessed] = Text::lines($bytes);
        $statesLastRing = false;
        foreach ($lines as $i => $line) {
            $line = trim(self::withoutComment($line), ' ');
            if ($line === '') {
                continue;
            }
            [$head, $rest] = array_map(self::trim(...), explode(':', $line, 2) + [1 => '']);
            $isLastRing = preg_match('/^last[ _-]*ring$/', strtolower($head)) === 1;
            $statesLastRing = $statesLastRing || $isLastRing;
            try {
                self::checkCharacters($line, $guessed);
                if ($isLastRing) {
                    $this->lastRing = $this->lastRing === null
                        ? self::ring($rest)
                        : self::fail('"last ring" is set twice');
                } elseif (strtolower($head) === 'base') {
                    $this->base = $this->base === null ? self::name($rest) : self::fail('"base" is set twice');
                } else {
                    $this->entries[$i + 1] = self::entry($head, $rest);
                }
            } catch (\UnexpectedValueException $e) {
                $this->errors[$i + 1] = $e->getMessage();
            }
        }
        if (!$statesLastRing) {
            $this->errors[1] ??= 'the last ring is not stated; add a line such as "last ring: 3"';
        }
        foreach ($this->entries as $line => [$label]) {
            if ($label->widest > ($this->lastRing ?? Label::MAX_RING)) {
                $this->errors[$line] ??= "ring $label->widest is past the last ring, $this->lastRing";
            }
        }
        ksort($this->errors);
    }

    private static function checkCharacters(string $line, bool $guessed): void
    {
        if (preg_match('/[\x00-\x1F\x7F]/', $line) === 1) {
            self::fail('the line has a control character; save the file as UTF-8 text');
        }
        if ($guessed && preg_match('/[\x80-\xFF]/', $line) === 1) {
            self::fail('the line has a character in an unknown encoding; save the file as UTF-8 text');
        }
    }

    private static function withoutComment(string $line): string
    {
        $quoted = false;
        for ($i = strcspn($line, '`#;'); $i < strlen($line); $i += 1 + strcspn($line, '`#;', $i + 1)) {
            if ($line[$i] === '`') {
                $quoted = !$quoted;
            } elseif (!$quoted) {
                return substr($line, 0, $i);
            }
        }
        return $line;
    }

    /** @return array{Label, string, string} */
    private static function entry(string $head, string $rest): array
    {
        if (!str_contains($rest, ':')) {
            self::fail('expected Label:Kind:Name, such as "0:directory:app"');
        }
        $label = self::label($head);
        [$kind, $name] = array_map(self::trim(...), explode(':', $rest, 2));
        $kind = strtolower($kind);
        if (!in_array($kind, self::KINDS, true)) {
            self::fail("unknown kind \"$kind\"; use function, method, class, file or directory");
        }
        if ($label->compartment === Compartment::EACH_ENTRY && $kind !== 'directory') {
            self::fail("only a directory has entries for \"*\" to stand for; "
                . "name the compartment, like $label->ring/shop");
        }
        return [$label, $kind, self::name($name)];
    }

    /** Keeps the letter case of a compartment, which is no keyword. */
    private static function label(string $text): Label
    {
        $parts = array_map(self::trim(...), explode('/', $text, 2));
        $label = self::rings(strtolower($parts[0]));
        if (count($parts) === 1) {
            return $label;
        }
        if (preg_match('/^[0-9]+$/', $parts[0]) !== 1) {
            self::fail('only a ring number can have a compartment, like 3/shop');
        }
        if ($parts[1] !== Compartment::EACH_ENTRY && !Compartment::isName($parts[1])) {
            self::fail("\"$parts[1]\" is not a compartment; use * or 1 to 64 of A-Z, a-z, 0-9, _, . and -");
        }
        return new Label($label->ring, $label->widest, $parts[1]);
    }

    private static function rings(string $text): Label
    {
        if ($text === 'inherit') {
            return new Label(Label::INHERIT, Label::INHERIT);
        }
        if (preg_match('/^gate *\( *([0-9]+) *, *([0-9]+) *\)$/', $text, $match) === 1) {
            $gate = new Label(self::ring($match[1]), self::ring($match[2]));
            if ($gate->widest < $gate->ring) {
                self::fail("a gate (R, W) needs R <= W; did you mean gate($gate->widest, $gate->ring)?");
            }
            return $gate;
        }
        if (preg_match('/^[0-9]+$/', $text) !== 1) {
            self::fail("unknown label \"$text\"; use a ring number, gate(R, W) or inherit");
        }
        return new Label(self::ring($text), self::ring($text));
    }

    private static function ring(string $text): int
    {
        if (preg_match('/^0*[0-9]{1,2}$/', $text) !== 1 || (int) $text > Label::MAX_RING) {
            self::fail("\"$text\" is not a ring; use a number from 0 to 63");
        }
        return (int) $text;
    }

    private static function name(string $text): string
    {
        if (preg_match('/^`([^`]*)`$/', $text, $match) === 1) {
            $text = $match[1];
        } elseif (str_contains($text, '`')) {
            self::fail('backquotes must enclose the whole name');
        }
        return $text !== '' ? $text : self::fail('the name is missing');
    }

    private static function trim(string $text): string
    {
        return trim($text, ' ');
    }

    private static function fail(string $cause): never
    {
        throw new \UnexpectedValueException($cause);
    }
}
