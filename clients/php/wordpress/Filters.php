<?php

declare(strict_types=1);

namespace Scuta\WordPress;

use Scuta\Internal\Subject;

/**
 * Remembers which plugins put SQL into a statement through a hook, since they have left the stack when it is sent.
 *
 * Each plugin's callback on such a hook is wrapped, under its own key so that remove_filter() still finds it.
 * A callback counts only if it changed something.
 *
 * @internal
 */
final class Filters
{
    /** Hooks whose value becomes part of a statement, besides "query". */
    public const RETURN_SQL = [
        'posts_where', 'posts_where_paged', 'posts_where_request', 'posts_join', 'posts_join_paged',
        'posts_join_request', 'posts_groupby', 'posts_groupby_request', 'posts_orderby', 'posts_orderby_request',
        'posts_distinct', 'posts_distinct_request', 'posts_fields', 'posts_fields_request', 'post_limits',
        'post_limits_request', 'posts_clauses', 'posts_clauses_request', 'posts_request', 'posts_request_ids',
        'posts_search', 'posts_search_orderby', 'found_posts_query',
        'comment_feed_where', 'comment_feed_join', 'comment_feed_groupby', 'comment_feed_orderby',
        'comment_feed_limits', 'comments_clauses', 'found_comments_query',
        'terms_clauses', 'get_terms_fields', 'get_terms_orderby', 'list_terms_exclusions',
        'found_users_query', 'sites_clauses', 'found_sites_query', 'networks_clauses', 'found_networks_query',
        'get_meta_sql', 'meta_query_find_compatible_table_alias', 'get_date_sql',
        'getarchives_where', 'getarchives_join', 'get_users_drafts',
        'get_next_post_where', 'get_next_post_join', 'get_next_post_sort',
        'get_previous_post_where', 'get_previous_post_join', 'get_previous_post_sort',
        'dbdelta_queries', 'dbdelta_create_queries', 'dbdelta_insert_queries',
    ];

    /** Hooks that are handed a query's object while its SQL lies in public properties. */
    public const CHANGE_OBJECT = [
        'pre_get_users', 'pre_user_query', 'pre_user_search', 'users_pre_query', 'posts_pre_query', 'split_the_query',
        'comments_pre_query', 'terms_pre_query', 'sites_pre_query', 'networks_pre_query',
    ];

    /** Hooks whose value is a list of names that core does not quote. Only what is no plain name counts. */
    private const RETURN_NAMES = [
        'user_search_columns', 'site_search_columns', 'post_types_to_delete_with_user', 'wpmu_drop_tables',
    ];

    /** Hooks whose value is a row, whose keys wpdb does not escape, and the function that stores it. */
    private const RETURN_ROW = [
        'wp_insert_post_data' => 'wp_insert_post',
        'wp_insert_attachment_data' => 'wp_insert_post',
        'wp_insert_term_data' => 'wp_insert_term',
        'wp_update_term_data' => 'wp_update_term',
        'wp_pre_insert_user_data' => 'wp_insert_user',
    ];

    /** These and RETURN_ROW have our first callback. "query" needs none, since we apply it ourselves. */
    private const HOOKS = [...self::RETURN_SQL, ...self::CHANGE_OBJECT, ...self::RETURN_NAMES];

    /** The columns that core lets anyone search. Another name could be that of a column of user metadata. */
    private const USER_COLUMN = '/^(\w+\.)?(ID|display_name|user_(login|email|url|nicename))$/Di';

    private const PLAIN_NAME = '/^[\w.-]*$/D';

    private const SQL_PROPERTIES = [
        'request', 'query_fields', 'query_from', 'query_where', 'query_orderby', 'query_limit',
    ];

    /** The functions that fire those hooks and have no object. */
    private const FUNCTIONS = [
        'wp_get_archives', 'get_adjacent_post', 'get_users_drafts', 'dbDelta', 'wp_delete_user', 'wp_uninitialize_site',
    ];

    /** @var \WeakMap<object, array<string, Subject>> the authors of a query's object, for as long as it lives */
    private \WeakMap $ofObject;

    /** @var array<string, array<string, Subject>> by function; under "", for the next statement of a plugin */
    private array $ofFunction = [];

    /** @var array<string, Subject> who has changed the statement that is passing the "query" filter */
    private array $ofStatement = [];

    /** @var array<string, array<int, mixed>> each hook's callbacks, as they were when last wrapped */
    private array $wrapped = [];

    /** @var \WeakMap<\Closure, true> */
    private \WeakMap $ours;

    /** The first callback on each hook. It wraps the others just before they run. */
    private \Closure $first;

    /** The key under which WordPress keeps that callback. */
    private int|string $firstKey;

    public function __construct(private readonly Places $places)
    {
        $this->ofObject = new \WeakMap();
        $this->ours = new \WeakMap();
        $this->first = function (mixed $value = null): mixed {
            global $wp_filter, $wp_current_filter;
            // This runs hundreds of times a page, and seldom finds anything new, so it makes no call that it can avoid.
            $hook = $wp_current_filter[array_key_last($wp_current_filter)];
            if (($wp_filter[$hook]->callbacks ?? null) !== ($this->wrapped[$hook] ?? null)) {
                $this->wrapCallbacks($hook);
            }
            return $value;
        };
        $this->ours[$this->first] = true;
        $this->watchAll();
    }

    /**
     * Applies the "query" filter.
     *
     * @return array{string, array<string, Subject>} the statement, and who changed it
     */
    public function filterQuery(mixed $query): array
    {
        $this->wrapCallbacks('query');
        $outer = $this->ofStatement; // a callback may send statements of its own
        $this->ofStatement = [];
        try {
            return [(string) apply_filters('query', $query), $this->ofStatement];
        } finally {
            $this->ofStatement = $outer;
        }
    }

    /** @return array<string, Subject> who has put SQL into what $sender is sending */
    public function authorsFor(Sender $sender): array
    {
        if (!$sender->isCore) {
            $authors = $this->ofFunction[''] ?? [];
            unset($this->ofFunction['']);
            return $authors;
        }
        if (self::isQuery($sender->object)) {
            $subclass = $this->places->subjectOf((string) (new \ReflectionClass($sender->object))->getFileName());
            $authors = ($this->ofObject[$sender->object] ?? []) + $this->unwatched();
            return $subclass === null ? $authors : $authors + [$subclass->name => $subclass];
        }
        if (in_array($sender->name, self::RETURN_ROW, true)) {
            $hooks = array_keys(self::RETURN_ROW, $sender->name, true);
            return ($this->ofFunction[$sender->name] ?? []) + $this->unwatched($hooks);
        }
        if (!in_array($sender->name, self::FUNCTIONS, true)) {
            return [];
        }
        $authors = ($this->ofFunction[$sender->name] ?? []) + $this->unwatched();
        if (Core::SENDERS[$sender->name] === Core::CONTENT_QUERY) {
            unset($this->ofFunction[$sender->name]); // the others send several statements
        }
        return $authors;
    }

    /** Most of the hooks have no callback yet, and copying one that has ours costs far less than add_filter(). */
    private function watchAll(): void
    {
        global $wp_filter;
        $watched = new \WP_Hook();
        $watched->add_filter('', $this->first, PHP_INT_MIN, PHP_INT_MAX);
        $this->firstKey = array_key_first($watched->callbacks[PHP_INT_MIN]);
        foreach ([...self::HOOKS, ...array_keys(self::RETURN_ROW)] as $hook) {
            if (isset($wp_filter[$hook])) {
                add_filter($hook, $this->first, PHP_INT_MIN, PHP_INT_MAX);
            } else {
                $wp_filter[$hook] = clone $watched;
                $this->wrapped[$hook] = $watched->callbacks;
            }
        }
    }

    /**
     * remove_all_filters() takes our first callback too. This puts it back.
     *
     * @param list<string> $hooks
     * @return array<string, Subject> the plugins whose callbacks may have run unseen meanwhile
     */
    private function unwatched(array $hooks = self::HOOKS): array
    {
        global $wp_filter;
        $authors = [];
        $key = $this->firstKey;
        foreach ($hooks as $hook) {
            if (!isset($wp_filter[$hook]->callbacks[\PHP_INT_MIN][$key])) {
                $authors += $this->wrapCallbacks($hook);
                add_filter($hook, $this->first, PHP_INT_MIN, PHP_INT_MAX);
            }
        }
        return $authors;
    }

    /** @return array<string, Subject> the plugins whose callbacks were not wrapped yet */
    private function wrapCallbacks(string $hook): array
    {
        $registry = $GLOBALS['wp_filter'][$hook] ?? null;
        if ($registry === null || $registry->callbacks === ($this->wrapped[$hook] ?? null)) {
            return [];
        }
        $authors = [];
        foreach ($registry->callbacks as $priority => $callbacks) {
            foreach ($callbacks as $key => ['function' => $callback, 'accepted_args' => $accepted]) {
                $author = $this->authorOf($callback);
                if ($author === null) {
                    continue;
                }
                $authors[$author->name] = $author;
                $registry->callbacks[$priority][$key] = [
                    'function' => $this->wrap($hook, $callback, (int) $accepted, $author),
                    'accepted_args' => PHP_INT_MAX, // the wrapper sees them all, however few the callback takes
                ];
                if ($priority === PHP_INT_MIN && $hook !== 'query' && doing_filter($hook)) {
                    $this->record($hook, $author); // WordPress has already copied this priority's callbacks
                }
            }
        }
        $this->wrapped[$hook] = $registry->callbacks;
        return $authors;
    }

    /** Null for core's callbacks and ours. */
    private function authorOf(mixed $callback): ?Subject
    {
        if (!is_callable($callback) || ($callback instanceof \Closure && isset($this->ours[$callback]))) {
            return null;
        }
        $code = new \ReflectionFunction(\Closure::fromCallable($callback));
        $file = $code->getFileName() ?: $code->getClosureScopeClass()?->getFileName(); // the latter for __call()
        return $file ? $this->places->subjectOf($file) : null;
    }

    private function wrap(string $hook, callable $callback, int $accepted, Subject $author): \Closure
    {
        $wrapper = function (mixed ...$arguments) use ($hook, $callback, $accepted, $author): mixed {
            $value = $arguments[0] ?? null;
            $before = self::sqlIn($arguments);
            $passed = [];
            foreach (array_keys(array_slice($arguments, 0, $accepted)) as $i) {
                $passed[] = &$arguments[$i]; // some callbacks take the query's object by reference
            }
            // Unlike a direct call from this file, this converts arguments as WordPress's own call would.
            $result = call_user_func_array($callback, $passed);
            if (self::addsSql($hook, $value, $result) || self::sqlIn($arguments) !== $before) {
                $this->record($hook, $author);
            }
            $this->wrapCallbacks($hook); // it may have added one that is still to run
            return $result;
        };
        $this->ours[$wrapper] = true;
        return $wrapper;
    }

    private static function addsSql(string $hook, mixed $value, mixed $result): bool
    {
        if (in_array($hook, self::RETURN_NAMES, true)) {
            $harmless = $hook === 'user_search_columns' ? self::USER_COLUMN : self::PLAIN_NAME;
            return preg_grep($harmless, array_diff((array) $result, (array) $value), PREG_GREP_INVERT) !== [];
        }
        if (isset(self::RETURN_ROW[$hook])) {
            $added = array_keys(array_diff_key((array) $result, (array) $value));
            return preg_grep(self::PLAIN_NAME, $added, PREG_GREP_INVERT) !== [];
        }
        return $result !== $value && !in_array($hook, self::CHANGE_OBJECT, true);
    }

    /**
     * @param list<mixed> $arguments
     * @return list<mixed>
     */
    private static function sqlIn(array $arguments): array
    {
        $sql = [];
        foreach ($arguments as $argument) {
            if (!is_object($argument) || !self::isQuery($argument)) {
                continue;
            }
            $properties = get_mangled_object_vars($argument); // reading one that is absent would call __get()
            foreach (self::SQL_PROPERTIES as $name) {
                $sql[] = $properties[$name] ?? null;
            }
        }
        return $sql;
    }

    /** Notes $author for the innermost query that is being built. */
    private function record(string $hook, Subject $author): void
    {
        if ($hook === 'query') {
            $this->ofStatement[$author->name] = $author;
            return;
        }
        $storer = self::RETURN_ROW[$hook] ?? null;
        if ($storer !== null) {
            $this->ofFunction[$storer][$author->name] = $author;
            return;
        }
        foreach (debug_backtrace(DEBUG_BACKTRACE_PROVIDE_OBJECT | DEBUG_BACKTRACE_IGNORE_ARGS) as $frame) {
            $object = $frame['object'] ?? null;
            if (self::isQuery($object)) {
                $this->ofObject[$object] = ($this->ofObject[$object] ?? []) + [$author->name => $author];
                return;
            }
            if (!isset($frame['class']) && in_array($frame['function'], self::FUNCTIONS, true)) {
                $this->ofFunction[$frame['function']][$author->name] = $author;
                return;
            }
        }
        $this->ofFunction[''][$author->name] = $author;
    }

    private static function isQuery(mixed $object): bool
    {
        return $object instanceof \WP_Query || $object instanceof \WP_Term_Query
            || $object instanceof \WP_Comment_Query || $object instanceof \WP_User_Query
            || $object instanceof \WP_Site_Query || $object instanceof \WP_Network_Query
            || $object instanceof \WP_User_Search;
    }
}
