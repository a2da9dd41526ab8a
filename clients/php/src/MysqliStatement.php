<?php

// The method names are mysqli's.
// phpcs:disable PSR1.Methods.CamelCapsMethodName

declare(strict_types=1);

namespace Scuta;

use Scuta\Internal\Subject;

/**
 * A statement of Scuta\Mysqli. It runs with what the code that prepared it and the code that executes it have in
 * common. That is part of the prepared text, so a change prepares it again and restores its bindings.
 */
class MysqliStatement extends \mysqli_stmt
{
    private ?string $query = null;

    /** The code that wrote the query. */
    private Subject $author;

    /** The subject in the text that the server holds, or null if the last attempt to prepare failed. */
    private ?Subject $preparedFor = null;

    /** @var array<string, array{string, list<mixed>}> the calls to repeat after preparing again */
    private array $settings = [];

    private bool $hasLongData = false;

    public function __construct(\mysqli $mysql, ?string $query = null)
    {
        parent::__construct($mysql);
        if ($query !== null) {
            $this->prepare($query);
        }
    }

    public function prepare(string $query): bool
    {
        $this->author = Rings::subject();
        $this->query = $query;
        $this->settings = [];
        $this->hasLongData = false;
        return $this->prepareAt($this->author);
    }

    /** @param list<mixed>|null $params */
    public function execute(?array $params = null): bool
    {
        if (!$this->followCaller()) {
            return false;
        }
        if ($params !== null) {
            unset($this->settings['parameters']);
            if ($params !== [] && array_is_list($params)) {
                $this->settings['parameters'] = ['bind_param', [str_repeat('s', count($params)), ...$params]];
            }
        }
        $this->hasLongData = false;
        return parent::execute($params);
    }

    public function bind_param(string $types, mixed &...$vars): bool
    {
        $bound = parent::bind_param($types, ...$vars);
        $this->settings['parameters'] = ['bind_param', array_merge([$types], $vars)];
        return $bound;
    }

    public function bind_result(mixed &...$vars): bool
    {
        $bound = parent::bind_result(...$vars);
        $this->settings['results'] = ['bind_result', $vars];
        return $bound;
    }

    public function attr_set(int $attribute, int $value): bool
    {
        $set = parent::attr_set($attribute, $value);
        $this->settings["attribute $attribute"] = ['attr_set', [$attribute, $value]];
        return $set;
    }

    public function send_long_data(int $param_num, string $data): bool
    {
        if (!$this->followCaller()) {
            return false;
        }
        $this->hasLongData = true;
        return parent::send_long_data($param_num, $data);
    }

    public function reset(): bool
    {
        $this->hasLongData = false;
        return parent::reset();
    }

    /** Makes the server hold the statement at the ring that the calling code may run it at. */
    private function followCaller(): bool
    {
        if ($this->query === null) {
            throw new \LogicException('the statement has not been prepared; call its prepare() method first');
        }
        $subject = $this->author->inCommonWith(Rings::subject());
        if ($subject === $this->preparedFor) {
            return true;
        }
        if ($this->hasLongData) {
            $sender = $this->preparedFor?->name;
            throw new AccessDenied("ring $subject->name may not use the long data that ring $sender sent");
        }
        if (!$this->prepareAt($subject)) {
            return false;
        }
        foreach ($this->settings as [$method, $arguments]) {
            parent::$method(...$arguments);
        }
        return true;
    }

    private function prepareAt(Subject $subject): bool
    {
        $this->preparedFor = null;
        if (!parent::prepare($subject->tag . $this->query)) {
            return false;
        }
        $this->preparedFor = $subject;
        return true;
    }
}
