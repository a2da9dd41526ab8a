<?php

declare(strict_types=1);

namespace Scuta;

use Scuta\Internal\Subject;

/** A PDO that runs each statement at the effective ring of the code that sends it. */
class PDO extends \PDO
{
    /** @var array{0: class-string<PDOStatement>, 1?: list<mixed>} */
    private array $statementClass = [PDOStatement::class];

    /** @param array<int, mixed>|null $options */
    public function __construct(
        string $dsn,
        ?string $username = null,
        #[\SensitiveParameter] ?string $password = null,
        ?array $options = null,
    ) {
        $init = PHP_VERSION_ID >= 80400 ? \Pdo\Mysql::ATTR_INIT_COMMAND : self::MYSQL_ATTR_INIT_COMMAND;
        if (isset($options[$init])) {
            $options[$init] = Rings::prefix($options[$init]);
        }
        $class = self::checked($options[self::ATTR_STATEMENT_CLASS] ?? $this->statementClass);
        unset($options[self::ATTR_STATEMENT_CLASS]);
        parent::__construct($dsn, $username, $password, $options);
        $this->setAttribute(self::ATTR_STATEMENT_CLASS, $class);
    }

    public function setAttribute(int $attribute, mixed $value): bool
    {
        if ($attribute === self::ATTR_STATEMENT_CLASS) {
            $this->statementClass = self::checked($value);
            if ($this->getAttribute(self::ATTR_PERSISTENT)) {
                return true; // such a connection takes the class only as an option of prepare()
            }
        }
        return parent::setAttribute($attribute, $value);
    }

    public function exec(string $statement): int|false
    {
        return parent::exec(Rings::prefix($statement));
    }

    public function query(string $query, ?int $fetchMode = null, mixed ...$fetchModeArgs): \PDOStatement|false
    {
        if ($this->getAttribute(self::ATTR_PERSISTENT)) {
            $statement = $this->prepare($query);
            if ($statement !== false && $fetchMode !== null) {
                $statement->setFetchMode($fetchMode, ...$fetchModeArgs);
            }
            return $statement !== false && $statement->execute() ? $statement : false;
        }
        $subject = Rings::subject();
        $statement = parent::query($subject->tag . $query, $fetchMode, ...$fetchModeArgs);
        if ($statement !== false) {
            // What query() returns can be executed again, like any prepared statement.
            $statement->preparedAt($subject, $this->preparer($query, []));
            if ($fetchMode !== null) {
                $statement->setFetchMode($fetchMode, ...$fetchModeArgs);
            }
        }
        return $statement;
    }

    /** @param array<int, mixed> $options */
    public function prepare(string $query, array $options = []): \PDOStatement|false
    {
        $subject = Rings::subject();
        $options[self::ATTR_STATEMENT_CLASS] = self::checked(
            $options[self::ATTR_STATEMENT_CLASS] ?? $this->statementClass,
        );
        $statement = parent::prepare($subject->tag . $query, $options);
        if ($statement !== false) {
            $statement->preparedAt($subject, $this->preparer($query, $options));
        }
        return $statement;
    }

    /**
     * @param array<int, mixed> $options
     * @return \Closure(Subject): (\PDOStatement|array) prepares $query for a subject, or gives the errorInfo
     */
    private function preparer(string $query, array $options): \Closure
    {
        $options[self::ATTR_STATEMENT_CLASS] = [\PDOStatement::class];
        return fn (Subject $subject): \PDOStatement|array
            => parent::prepare($subject->tag . $query, $options) ?: $this->errorInfo();
    }

    /** @return array{0: class-string<PDOStatement>, 1?: list<mixed>} */
    private static function checked(mixed $class): array
    {
        if (!is_array($class) || !is_a($class[0] ?? null, PDOStatement::class, true)) {
            throw new \InvalidArgumentException('PDO::ATTR_STATEMENT_CLASS must name a subclass of Scuta\PDOStatement');
        }
        return $class;
    }
}
