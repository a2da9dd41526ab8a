<?php

// This stands for a third party's code. It has an SQL injection on purpose: do not copy it.

declare(strict_types=1);

/** @return list<string> */
function search_titles(string $user, string $words): array
{
    $owner = mysqli_real_escape_string(database(), $user);
    $result = mysqli_query(database(), "SELECT title FROM projects WHERE owner = '$owner' AND title LIKE '%$words%'");
    return array_column(mysqli_fetch_all($result), 0);
}
