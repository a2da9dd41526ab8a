<?php

// The method names are mysqli's.
// phpcs:disable PSR1.Methods.CamelCapsMethodName

declare(strict_types=1);

namespace Scuta;

use Scuta\Internal\Sql;

/**
 * A statement of Scuta\Mysqli. It runs at the less privileged of the rings that prepared and that execute it.
 * The ring is part of the prepared text, so a change of ring prepares it again and restores its bindings.
 */
class MysqliStatement extends \mysqli_stmt
{
    private ?string $query = null;

    /** The ring of the code that wrote the query. */
    private int $authorRing;

    /** The ring in the text that the server holds, or null if the last attempt to prepare failed. */
    private ?int $preparedRing = null;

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
        $this->authorRing = Rings::effective();
        $this->query = $query;
        $this->settings = [];
        $this->hasLongData = false;
        return $this->prepareAt($this->authorRing);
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
        $ring = max($this->authorRing, Rings::effective());
        if ($ring === $this->preparedRing) {
            return true;
        }
        if ($this->hasLongData) {
            throw new AccessDenied("ring $ring may not use the long data that ring $this->preparedRing sent");
        }
        if (!$this->prepareAt($ring)) {
            return false;
        }
        foreach ($this->settings as [$method, $arguments]) {
            parent::$method(...$arguments);
        }
        return true;
    }

    private function prepareAt(int $ring): bool
    {
        $this->preparedRing = null;
        if (!parent::prepare(Sql::atRing($ring, $this->query))) {
            return false;
        }
        $this->preparedRing = $ring;
        return true;
    }
}
