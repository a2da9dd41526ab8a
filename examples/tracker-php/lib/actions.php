<?php

declare(strict_types=1);

/** @param array<mixed> $fields */
function field(array $fields, string $name): string
{
    return is_string($fields[$name] ?? null) ? $fields[$name] : '';
}

function listing(string $sql, string $user): string
{
    return implode("\n", array_map(fn (array $row): string => implode(': ', $row), rows($sql, $user)));
}

function act(string $action): string
{
    if ($action === 'login') {
        return log_in(field($_POST, 'name'), field($_POST, 'password'));
    }
    $user = $_SESSION['user'] ?? throw new DomainException('log in first', 401);
    return match ($action) {
        'projects' => listing('SELECT id, title FROM projects WHERE owner = ? ORDER BY id', $user),
        'deadlines' => listing('SELECT title, deadline FROM projects WHERE owner = ? ORDER BY id', $user),
        'budgets' => listing('SELECT title, budget FROM projects WHERE owner = ? ORDER BY id', $user),
        'search' => implode("\n", search_titles($user, field($_GET, 'q'))),
        default => $_SERVER['REQUEST_METHOD'] === 'POST'
            ? write($action, $user, field($_POST, 'id'))
            : throw new DomainException('no such page', 404),
    };
}

function write(string $action, string $user, string $id): string
{
    $title = field($_POST, 'title');
    return match ($action) {
        'rename' => change('UPDATE projects SET title = ? WHERE id = ? AND owner = ?', $title, $id, $user),
        'delete' => change('DELETE FROM projects WHERE id = ? AND owner = ?', $id, $user),
        'event' => change('INSERT INTO events (owner, title) VALUES (?, ?)', $user, $title),
        'reschedule' => set_deadline($user, $id, field($_POST, 'date'), field($_POST, 'date')),
        'postpone' => postpone($user, $id, field($_POST, 'days')),
        default => throw new DomainException('no such page', 404),
    };
}
