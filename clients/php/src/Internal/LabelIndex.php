<?php

declare(strict_types=1);

namespace Scuta\Internal;

/**
 * Finds the label of running code. Its callers cache the answers.
 *
 * @internal
 */
final class LabelIndex
{
    /** Whether any function, method or class has a label. If none has, the file alone decides. */
    public readonly bool $hasNames;

    /**
     * @param array<string, array<string, Label>> $labels by kind, then by real path or lower-case name
     * @param ?\Closure(string, ?Label): ?Label $complete has the last word on a file, given its label if it has one
     */
    public function __construct(
        private readonly array $labels,
        private readonly Label $unlabelled,
        private readonly ?\Closure $complete = null,
    ) {
        $this->hasNames = isset($labels['function']) || isset($labels['method']) || isset($labels['class']);
    }

    public function completedBy(\Closure $complete): self
    {
        return new self($this->labels, $this->unlabelled, $complete);
    }

    /** The label of the top-level code of $file, which is a real path, as PHP reports it. */
    public function ofFile(string $file): Label
    {
        if (str_starts_with($file, dirname(__DIR__) . DIRECTORY_SEPARATOR)) {
            return new Label(Label::INHERIT, Label::INHERIT);
        }
        $label = $this->ofPath($file);
        return ($this->complete === null ? $label : ($this->complete)($file, $label)) ?? $this->unlabelled;
    }

    /** The label that the label file gives $file or a directory around it. */
    public function ofPath(string $file): ?Label
    {
        if (!isset($this->labels['file']) && !isset($this->labels['directory'])) {
            return null;
        }
        if (str_starts_with($file, 'phar://') && !str_contains($file, '/../')) {
            $file = substr($file, strlen('phar://'));
        }
        if (self::isEvaluated($file) || str_contains($file, '://')) {
            return null;
        }
        // A file label also covers what an archive of that name holds.
        for ($path = $file, $previous = null; $path !== $previous; $previous = $path, $path = dirname($path)) {
            $label = $this->labels['file'][$path] ?? $this->labels['directory'][$path] ?? null;
            if ($label?->compartment === Compartment::EACH_ENTRY) {
                $entry = ltrim(substr($previous ?? '', strlen($path)), DIRECTORY_SEPARATOR);
                return new Label($label->ring, $label->widest, Compartment::of($entry));
            }
            if ($label !== null) {
                return $label;
            }
        }
        return null;
    }

    /**
     * The label of a named function or method that is running at $file:$line.
     * Null means that it has none of its own, and takes the file's.
     */
    public function ofNamed(string $class, string $function, string $file, int $line): ?Label
    {
        if (self::isEvaluated($file)) {
            return null;
        }
        if ($class === '') {
            return $this->labels['function'][strtolower($function)] ?? null;
        }
        // A stack frame names the class that uses a trait, so a trait's labels are found by position.
        return $this->labels['method'][strtolower("$class::$function")]
            ?? (class_uses($class, false) ? $this->around($file, $line) : null)
            ?? $this->labels['class'][strtolower($class)]
            ?? null;
    }

    /**
     * The label of the labelled function, method or class whose source holds $file:$line.
     * Closures go by this, because the class in their stack frame is whichever they were last bound to.
     */
    public function around(string $file, int $line): ?Label
    {
        foreach (['function', 'method', 'class'] as $kind) {
            foreach ($this->labels[$kind] ?? [] as $name => $label) {
                $code = self::reflect($kind, $name);
                if ($code?->getFileName() === $file && $code->getStartLine() <= $line && $line <= $code->getEndLine()) {
                    return $label;
                }
            }
        }
        return null;
    }

    /** Never autoloads: code that is not loaded is not running. */
    private static function reflect(string $kind, string $name): \ReflectionFunctionAbstract|\ReflectionClass|null
    {
        if ($kind === 'function') {
            return function_exists($name) ? new \ReflectionFunction($name) : null;
        }
        [$name, $method] = explode('::', $name) + [1 => null];
        if (!class_exists($name, false) && !trait_exists($name, false)) {
            return null;
        }
        $class = new \ReflectionClass($name);
        if ($method === null) {
            return $class;
        }
        $code = $class->hasMethod($method) ? $class->getMethod($method) : null;
        return $code?->class === $class->name ? $code : null;
    }

    private static function isEvaluated(string $file): bool
    {
        return str_ends_with($file, "eval()'d code");
    }
}
