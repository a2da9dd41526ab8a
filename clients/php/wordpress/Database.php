<?php

declare(strict_types=1);

namespace Scuta\WordPress;

/**
 * A wpdb that runs each statement in the ring and compartments of the code that wrote it.
 *
 * It replaces query() because wpdb has no later hook than the "query" filter, and a comment added there hides the
 * statement's first word, by which wpdb decides on insert_id, the return value and the table's character set.
 * Here the comment is added last: no filter can remove it, and last_query and the logs do not show it.
 *
 * @internal
 */
final class Database extends \wpdb
{
    /** The client's error for a closed connection, and the proxy's for a lost upstream. */
    private const CONNECTION_LOST = [2006, 1158];

    public function __construct(private readonly Authors $authors, private readonly ErrorPage $errorPage)
    {
        // Only this connection claims ring 0. A plugin that connects by itself as DB_USER gets the default ring.
        parent::__construct(DB_USER . '.0', DB_PASSWORD, DB_NAME, DB_HOST);
    }

    /**
     * @param string $query
     * @return int|bool true for DDL, else the number of rows changed or read; false on an error
     */
    public function query(mixed $query): int|bool
    {
        if (!$this->ready) {
            $this->check_current_query = true;
            return false;
        }
        $statement = $this->authors->statementFor($query);
        $query = $statement->sql;
        if ($query === '' || !$this->begin($query) || !$this->deliver($statement)) {
            $this->insert_id = 0;
            return false;
        }

        $verb = preg_match('/^\s*([a-z]+)\s/i', $query, $match) === 1 ? strtolower($match[1]) : '';
        $this->last_error = $this->dbh->error;
        if ($verb === 'insert' || $verb === 'replace') {
            $this->insert_id = $this->last_error === '' ? $this->dbh->insert_id : 0;
        }
        if ($this->last_error !== '') {
            $denial = Denial::from($this->dbh->errno, $this->last_error, $statement);
            if ($denial !== null) {
                $this->errorPage->report($denial);
            }
            $this->print_error();
            return false;
        }
        return match ($verb) {
            'create', 'alter', 'truncate', 'drop' => true,
            'insert', 'replace', 'update', 'delete' => $this->rows_affected = (int) $this->dbh->affected_rows,
            default => $this->keepRows(),
        };
    }

    /** Forgets the previous statement. False means that $query has text that its table cannot store. */
    private function begin(string $query): bool
    {
        $this->flush();
        $storable = true;
        if ($this->check_current_query && !$this->check_ascii($query)) {
            $storable = $this->strip_invalid_text_from_query($query) === $query;
            $this->flush(); // the check may send statements of its own
        }
        $this->check_current_query = true;
        $this->func_call = "\$db->query(\"$query\")";
        $this->last_query = $query;
        if (!$storable) {
            wp_load_translations_early();
            $this->last_error = __(
                'WordPress database error: Could not perform query because it contains invalid data.',
            );
        }
        return $storable;
    }

    /** Sends $statement, on a new connection if the old one is gone. False means that there is none to be had. */
    private function deliver(Statement $statement): bool
    {
        if ($this->dbh instanceof \mysqli) {
            $this->send($statement);
            if (!in_array($this->dbh->errno, self::CONNECTION_LOST, true)) {
                return true;
            }
        }
        if (!$this->check_connection()) {
            return false;
        }
        $this->send($statement);
        return true;
    }

    private function send(Statement $statement): void
    {
        $saving = defined('SAVEQUERIES') && SAVEQUERIES;
        if ($saving) {
            $this->timer_start();
        }
        $this->result = $statement->sendOn($this->dbh);
        $this->num_queries++;
        if ($saving) {
            $this->log_query($statement->sql, $this->timer_stop(), $this->get_caller(), $this->time_start, []);
        }
    }

    private function keepRows(): int
    {
        $rows = [];
        while ($this->result instanceof \mysqli_result && $row = $this->result->fetch_object()) {
            $rows[] = $row;
        }
        $this->last_result = $rows;
        return $this->num_rows = count($rows);
    }
}
