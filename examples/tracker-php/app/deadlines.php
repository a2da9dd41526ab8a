<?php

declare(strict_types=1);

/** It counts from the promised deadline, so calling it again gains nothing. */
function postpone(string $user, string $id, string $days): string
{
    if (preg_match('/^[1-7]$/D', $days) !== 1) {
        throw new DomainException('a deadline can be postponed by 1 to 7 days', 400);
    }
    $found = rows('SELECT promised FROM projects WHERE id = ? AND owner = ?', $id, $user);
    $promised = $found[0][0] ?? throw new DomainException('no such project', 404);
    return set_deadline($user, $id, $promised, date('Y-m-d', strtotime("$promised +$days days")));
}

function set_deadline(string $user, string $id, string $promised, string $deadline): string
{
    if (preg_match('/^\d{4}-\d\d-\d\d$/D', $deadline) !== 1) {
        throw new DomainException('write the date as YYYY-MM-DD', 400);
    }
    $sql = 'UPDATE projects SET promised = ?, deadline = ? WHERE id = ? AND owner = ?';
    return change($sql, $promised, $deadline, $id, $user);
}
