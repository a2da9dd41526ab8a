<?php

// The method names are mysqli's.
// phpcs:disable PSR1.Methods.CamelCapsMethodName

declare(strict_types=1);

namespace Scuta;

use Scuta\Internal\Sql;

/**
 * A mysqli that runs each statement at the effective ring of the code that sends it.
 *
 * Use its methods. Functions such as mysqli_query() bypass every subclass, and run at the ring of the login
 * unless their SQL comes from Rings::prefix().
 */
class Mysqli extends \mysqli
{
    /** Closing a statement clears the connection's error, so one that failed to prepare is kept a while. */
    private ?MysqliStatement $failed = null;

    public function query(string $query, int $result_mode = MYSQLI_STORE_RESULT): \mysqli_result|bool
    {
        return parent::query(Rings::prefix($query), $result_mode);
    }

    public function real_query(string $query): bool
    {
        return parent::real_query(Rings::prefix($query));
    }

    public function multi_query(string $query): bool
    {
        return parent::multi_query(Rings::prefix($query));
    }

    /** @param list<mixed>|null $params */
    public function execute_query(string $query, ?array $params = null): \mysqli_result|bool
    {
        return parent::execute_query(Rings::prefix($query), $params);
    }

    public function prepare(string $query): \mysqli_stmt|false
    {
        $this->failed = $statement = $this->stmt_init();
        if (!$statement->prepare($query)) {
            return false;
        }
        $this->failed = null;
        return $statement;
    }

    public function stmt_init(): \mysqli_stmt|false
    {
        return new MysqliStatement($this);
    }

    public function options(int $option, mixed $value): bool
    {
        return parent::options($option, $option === MYSQLI_INIT_COMMAND ? Rings::prefix($value) : $value);
    }

    public function set_opt(int $option, mixed $value): bool
    {
        return $this->options($option, $value);
    }

    /** mysqli would write $name into SQL unescaped. */
    public function savepoint(string $name): bool
    {
        return $this->real_query('SAVEPOINT ' . Sql::quoteName($name));
    }

    public function release_savepoint(string $name): bool
    {
        return $this->real_query('RELEASE SAVEPOINT ' . Sql::quoteName($name));
    }

    /** Sent as SQL, since the protocol's own command cannot name a ring. */
    public function select_db(string $database): bool
    {
        return $this->real_query('USE ' . Sql::quoteName($database));
    }

    /** Sent as SQL, since the protocol's own command cannot name a ring. */
    public function kill(int $process_id): bool
    {
        return $this->real_query("KILL $process_id");
    }
}
