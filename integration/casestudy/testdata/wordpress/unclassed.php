<?php

// Prints each function of the WordPress in $argv[1] that sends SQL and that the drop-in has not classed, each
// hook that looks as if it carried SQL and is not watched, each first word of an option's name that a plugin could
// claim as its prefix, and then how many of each it looked at.

declare(strict_types=1);

use Scuta\WordPress\Core;
use Scuta\WordPress\Filters;
use Scuta\WordPress\Names;

require __DIR__ . '/../../../../clients/php/wordpress/Core.php';
require __DIR__ . '/../../../../clients/php/wordpress/Filters.php';
require __DIR__ . '/../../../../clients/php/wordpress/Names.php';

$sends = ['query', 'get_var', 'get_row', 'get_col', 'get_results', 'insert', 'update', 'delete', 'replace'];

// Top-level code and closures are left out: they have no name, and so always run as their callers do.
$sendersIn = static function (string $source) use ($sends): Generator {
    $tokens = array_values(array_filter(PhpToken::tokenize("<?php ; ?>$source"), fn ($t) => !$t->isIgnorable()));
    $scopes = []; // for each open brace, the class and the function that it is in
    $next = $here = ['', ''];
    foreach (array_slice($tokens, 1, -1, true) as $i => $token) {
        [$before, $after] = [$tokens[$i - 1], $tokens[$i + 1]];
        if ($token->is([ord('{'), T_CURLY_OPEN, T_DOLLAR_OPEN_CURLY_BRACES])) {
            $scopes[] = $here;
            $here = $next;
        } elseif ($token->is(ord('}'))) {
            $next = $here = array_pop($scopes);
        } elseif ($token->is([T_CLASS, T_TRAIT]) && $after->is(T_STRING)) {
            $next = ["$after->text::", ''];
        } elseif ($token->is(T_FUNCTION)) {
            $name = $after->is('&') ? $tokens[$i + 2] : $after;
            $next = [$here[1] === '' ? $here[0] : '', $name->is('(') ? '' : $name->text];
        } elseif ($token->is(T_OBJECT_OPERATOR) && $after->is($sends) && $here[1] !== '') {
            $receiver = $before->is(']') ? $tokens[$i - 2] : $before;
            if ($receiver->is(['$wpdb', 'db', 'wpdb', "'wpdb'"])) {
                yield implode($here);
            }
        }
    }
};

$hookCall = '/(?:apply_filters|do_action)(?:_ref_array)?\(\s*[\'"]([^\'"]+)/';
$looksLikeSql = '/(where|join|clauses|orderby|groupby|distinct|limits|_sql|_pre_query|_queries)(_request|_paged)?$/';
$takesName = '(?:(?:add|update|get)_(?:site_)?option|set_(?:site_)?transient|create_lock)\(|_post_meta\([^,()]+,';
$senders = $hooks = $words = [];
$files = new RecursiveIteratorIterator(new RecursiveDirectoryIterator($argv[1]));
foreach (new RegexIterator($files, '/\.php$/') as $path => $file) {
    $source = $file->isFile() && !str_contains($path, '/wp-content/') ? file_get_contents($path) : '';
    if (str_contains($source, 'db')) {
        array_push($senders, ...$sendersIn($source));
    }
    preg_match_all($hookCall, $source, $found);
    array_push($hooks, ...preg_grep($looksLikeSql, str_replace('{$adjacent}', 'next', $found[1])));
    preg_match_all("/(?:$takesName)\\s*['\"]_?([a-z][a-z0-9]+)[_.-]/", $source, $found);
    array_push($words, ...$found[1]);
}
[$senders, $hooks] = [array_unique($senders), array_unique($hooks)];
foreach ($senders as $sender) {
    echo isset(Core::SENDERS[$sender]) ? '' : "unclassed: $sender\n";
}
foreach (array_diff($hooks, Filters::RETURN_SQL, Filters::CHANGE_OBJECT) as $hook) {
    echo "unwatched: $hook\n";
}
$words = array_unique($words);
foreach (array_diff($words, Names::CORE) as $word) {
    echo "unreserved: $word\n";
}
printf("%d functions, %d hooks, %d words\n", count($senders), count($hooks), count($words));
