<?php

declare(strict_types=1);

namespace Scuta\WordPress;

/**
 * SQL, and whom the proxy is to run it as.
 *
 * @internal
 */
final class Statement
{
    /**
     * @param list<string> $compartments the first owns what the statement creates
     * @param bool $changesUsers whether core is changing a user for code that may not ask for that
     */
    public function __construct(
        public readonly string $sql,
        public readonly int $ring,
        public readonly array $compartments = [],
        public readonly bool $changesUsers = false,
    ) {
    }

    /**
     * Sends a question of the drop-in's own, in ring 0 and round WordPress's hooks.
     *
     * @return list<string>|null the first column, or null if there is no answer
     */
    public static function ask(string $sql): ?array
    {
        global $wpdb;
        $rows = $wpdb->dbh instanceof \mysqli ? (new self($sql, 0))->sendOn($wpdb->dbh) : null;
        return $rows instanceof \mysqli_result ? array_map('strval', array_column($rows->fetch_all(), 0)) : null;
    }

    /** The extension's label file makes this a gate, so that the extension's tag takes nothing from ours. */
    public function sendOn(\mysqli $connection): \mysqli_result|bool
    {
        if (Stack::hasExtension()) {
            \scuta_next_compartments($this->compartments);
        }
        return $connection->query($this->tag() . $this->sql);
    }

    public function tag(): string
    {
        $in = $this->compartments === [] ? '' : ',in=' . implode('+', $this->compartments);
        return "/*scuta:ring=$this->ring$in*/ ";
    }
}
