<?php

declare(strict_types=1);

namespace Scuta\Internal;

use Scuta\AccessDenied;

/**
 * Applies the access, downgrade and gate rules to the call stack, from the outermost call inwards.
 * It runs at every query, so a frame that was seen before costs only array look-ups.
 *
 * @internal
 */
final class StackWalker
{
    private const INCLUDES = ['include' => 1, 'include_once' => 1, 'require' => 1, 'require_once' => 1, 'eval' => 1];

    /** @var array<string, Label> by file */
    private array $files = [];

    /** @var array<string, array<int, array<string, array<string, Label>>>> by file, line, class and function */
    private array $places = [];

    public function __construct(private readonly LabelIndex $index, private readonly int $lastRing)
    {
    }

    /**
     * @param bool $confine run code that the access rule forbids at its caller's ring, instead of throwing
     * @throws AccessDenied
     */
    public function walk(Subject $start, bool $confine): Subject
    {
        $ring = $start->ring;
        $compartment = $start->compartment;

        // A frame holds the name of what was called and the place of the call.
        // That place lies in the function that the next frame outwards names.
        $frames = debug_backtrace(DEBUG_BACKTRACE_IGNORE_ARGS);
        $i = count($frames) - 1;
        $hasNames = $this->index->hasNames;

        // Where PHP itself made the outermost call (at shutdown, say), "inherit" has no caller to go by.
        $anchored = isset($frames[$i]['file']);

        for (; $i >= 0; $i--) {
            $file = $frames[$i]['file'] ?? null;
            if ($file === null) {
                continue; // called by a built-in function, such as array_map()
            }
            $label = $this->files[$file] ??= $this->index->ofFile($file);
            if (($hasNames || $label->widest > $label->ring) && isset($frames[$i + 1])) {
                $line = $frames[$i]['line'];
                $class = $frames[$i + 1]['class'] ?? '';
                $function = $frames[$i + 1]['function'];
                $label = $this->places[$file][$line][$class][$function]
                    ??= $this->lookUp($class, $function, $file, $line);
            }
            if ($label->ring < 0) {
                continue;
            }
            $anchored = true;
            $compartment = $label->compartment;
            if ($ring <= $label->widest) {
                $ring = $label->ring;
            } elseif (!$confine) {
                throw self::denial($ring, $label, $file, $frames[$i + 1] ?? []);
            }
        }
        return $anchored ? Subject::of($ring, $compartment) : Subject::of($this->lastRing);
    }

    private function lookUp(string $class, string $function, string $file, int $line): Label
    {
        if ($class === '' && isset(self::INCLUDES[$function])) {
            return $this->files[$file];
        }
        if (str_contains($function, '{closure') || str_contains($class, '@anonymous')) {
            return ($this->index->around($file, $line) ?? $this->files[$file])->inner();
        }
        return $this->index->ofNamed($class, $function, $file, $line) ?? $this->files[$file];
    }

    /** @param array<string, mixed> $frame */
    private static function denial(int $ring, Label $label, string $file, array $frame): AccessDenied
    {
        $code = $file;
        if (isset($frame['class'])) {
            $code = explode("\0", $frame['class'])[0] . "::{$frame['function']} in $file";
        } elseif (isset($frame['function']) && !isset(self::INCLUDES[$frame['function']])) {
            $code = "{$frame['function']} in $file";
        }
        $place = $label->widest > $label->ring ? "a gate ($label->ring, $label->widest)" : "in ring $label->ring";
        return new AccessDenied("ring $ring may not enter $code, which is $place");
    }
}
