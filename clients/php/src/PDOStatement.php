<?php

declare(strict_types=1);

namespace Scuta;

use Scuta\Internal\Subject;

/**
 * A statement of Scuta\PDO. It runs with what the code that prepared it and the code that executes it have in common.
 *
 * The ring is part of the prepared text, and PDO cannot change that. So a less privileged caller is served by a
 * twin: the same statement prepared at that ring, with the same bindings. Results are then read from the twin.
 */
class PDOStatement extends \PDOStatement
{
    private Subject $author;
    private \Closure $prepare;

    /** @var array<int|string, \PDOStatement> by the subject's name */
    private array $twins = [];

    /** The twin that ran last, or null if this statement itself did. */
    private ?\PDOStatement $twin = null;

    /** @var array<string, array{string, list<mixed>}> the calls that make a twin like this statement */
    private array $settings = [];

    /** @var array<string, array{string, list<mixed>}> the same for parameters, which execute() may replace */
    private array $parameters = [];

    /** @var list<mixed>|null the errorInfo of a twin that could not be prepared */
    private ?array $failure = null;

    /** @internal */
    final public function preparedAt(Subject $author, \Closure $prepare): void
    {
        $this->author ??= $author;
        $this->prepare ??= $prepare;
    }

    /** @param array<int|string, mixed>|null $params */
    public function execute(?array $params = null): bool
    {
        $subject = $this->author->inCommonWith(Rings::subject());
        if ($params !== null) {
            $this->parameters = [];
            foreach ($params as $key => $value) {
                $this->remember('bindValue', [is_int($key) ? $key + 1 : $key, $value]);
            }
        }
        $this->failure = null;
        if ($subject === $this->author && $this->twins === []) {
            return parent::execute($params);
        }

        $this->closeCursor();
        $this->twin = null;
        if ($subject !== $this->author) {
            $twin = $this->twins[$subject->name] ?? ($this->prepare)($subject);
            if (is_array($twin)) {
                $this->failure = $twin;
                return false;
            }
            $this->twin = $this->twins[$subject->name] = $twin;
        }
        foreach ([...$this->settings, ...($params === null ? $this->parameters : [])] as [$method, $arguments]) {
            $this->twin ? $this->twin->$method(...$arguments) : parent::$method(...$arguments);
        }
        return $this->twin?->execute($params) ?? parent::execute($params);
    }

    public function bindValue(string|int $param, mixed $value, int $type = \PDO::PARAM_STR): bool
    {
        return parent::bindValue($param, $value, $type) && $this->remember('bindValue', [$param, $value, $type]);
    }

    public function bindParam(
        string|int $param,
        mixed &$var,
        int $type = \PDO::PARAM_STR,
        int $maxLength = 0,
        mixed $driverOptions = null,
    ): bool {
        return parent::bindParam($param, $var, $type, $maxLength, $driverOptions)
            && $this->remember('bindParam', [$param, &$var, $type, $maxLength, $driverOptions]);
    }

    public function bindColumn(
        string|int $column,
        mixed &$var,
        int $type = \PDO::PARAM_STR,
        int $maxLength = 0,
        mixed $driverOptions = null,
    ): bool {
        $arguments = [$column, &$var, $type, $maxLength, $driverOptions];
        $this->settings["column $column"] = ['bindColumn', $arguments];
        return $this->twin?->bindColumn(...$arguments) ?? parent::bindColumn(...$arguments);
    }

    /** @return true */
    #[\ReturnTypeWillChange]
    public function setFetchMode(int $mode, mixed ...$args): bool
    {
        $done = $this->twin?->setFetchMode($mode, ...$args) ?? parent::setFetchMode($mode, ...$args);
        $this->settings['fetch mode'] = ['setFetchMode', [$mode, ...$args]];
        return $done;
    }

    public function fetch(
        int $mode = \PDO::FETCH_DEFAULT,
        int $cursorOrientation = \PDO::FETCH_ORI_NEXT,
        int $cursorOffset = 0,
    ): mixed {
        return $this->twin
            ? $this->twin->fetch($mode, $cursorOrientation, $cursorOffset)
            : parent::fetch($mode, $cursorOrientation, $cursorOffset);
    }

    /** @return array<mixed> */
    public function fetchAll(int $mode = \PDO::FETCH_DEFAULT, mixed ...$args): array
    {
        return $this->twin?->fetchAll($mode, ...$args) ?? parent::fetchAll($mode, ...$args);
    }

    public function fetchColumn(int $column = 0): mixed
    {
        return $this->twin ? $this->twin->fetchColumn($column) : parent::fetchColumn($column);
    }

    /** @param list<mixed> $constructorArgs */
    public function fetchObject(?string $class = 'stdClass', array $constructorArgs = []): object|false
    {
        return $this->twin?->fetchObject($class, $constructorArgs) ?? parent::fetchObject($class, $constructorArgs);
    }

    public function getIterator(): \Iterator
    {
        return $this->twin?->getIterator() ?? parent::getIterator();
    }

    public function rowCount(): int
    {
        return $this->twin?->rowCount() ?? parent::rowCount();
    }

    public function columnCount(): int
    {
        return $this->twin?->columnCount() ?? parent::columnCount();
    }

    /** @return array<string, mixed>|false */
    public function getColumnMeta(int $column): array|false
    {
        return $this->twin?->getColumnMeta($column) ?? parent::getColumnMeta($column);
    }

    public function nextRowset(): bool
    {
        return $this->twin?->nextRowset() ?? parent::nextRowset();
    }

    public function closeCursor(): bool
    {
        return $this->twin?->closeCursor() ?? parent::closeCursor();
    }

    public function errorCode(): ?string
    {
        return $this->failure[0] ?? ($this->twin ? $this->twin->errorCode() : parent::errorCode());
    }

    /** @return list<mixed> */
    public function errorInfo(): array
    {
        return $this->failure ?? $this->twin?->errorInfo() ?? parent::errorInfo();
    }

    public function debugDumpParams(): ?bool
    {
        return $this->twin ? $this->twin->debugDumpParams() : parent::debugDumpParams();
    }

    /** @param list<mixed> $arguments */
    private function remember(string $method, array $arguments): bool
    {
        $this->parameters['parameter ' . ltrim((string) $arguments[0], ':')] = [$method, $arguments];
        return true;
    }
}
