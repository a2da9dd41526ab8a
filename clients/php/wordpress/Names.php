<?php

declare(strict_types=1);

namespace Scuta\WordPress;

/**
 * Tells whether the name of an option or of metadata is that of the plugin that is sending a statement.
 *
 * WordPress records no owner, but has each plugin put one prefix before its functions, classes and names. The answer
 * rests on the code and never on the rows, so it tells an injection nothing about them.
 *
 * @internal
 */
final class Names
{
    /** The first words of core's options, transients and post metadata. Not all start a function's name too. */
    public const CORE = [
        'active', 'add', 'admin', 'allowed', 'auth', 'auto', 'available', 'avatar', 'banned', 'blacklist', 'blocklist',
        'blog', 'browser', 'can', 'category', 'close', 'comment', 'comments', 'community', 'core', 'cover', 'current',
        'customize', 'dash', 'dashboard', 'date', 'db', 'default', 'delete', 'dirsize', 'disallowed', 'dismissed',
        'doing', 'edit', 'export', 'feed', 'fileupload', 'finished', 'first', 'fresh', 'ftp', 'global', 'gmt', 'hack',
        'health', 'html', 'https', 'illegal', 'image', 'initial', 'is', 'large', 'layout', 'limited', 'link', 'links',
        'logged', 'mailserver', 'medium', 'menu', 'moderation', 'mods', 'ms', 'my', 'nav', 'network', 'new', 'nonce',
        'oembed', 'page', 'per', 'permalink', 'php', 'ping', 'plugin', 'plugins', 'poptags', 'post', 'posts', 'random',
        'recently', 'recovery', 'require', 'revision', 'rewrite', 'rss', 'secret', 'secure', 'settings', 'show',
        'sidebars', 'site', 'source', 'split', 'start', 'starter', 'sticky', 'stylesheet', 'tag', 'template', 'term',
        'theme', 'thread', 'thumbnail', 'time', 'timeout', 'timezone', 'transient', 'uninstall', 'update', 'upload',
        'uploads', 'use', 'user', 'users', 'welcome', 'widget', 'wordpress', 'wp', 'wpmu', 'wporg',
    ];

    private const LOCK = '/[_.:-]lock([_.-]|$)/D';

    public function __construct(
        private readonly Places $places,
        private readonly Sender $sender,
        private readonly string $compartment,
    ) {
    }

    /** Whether the sending function has the prefix of $name, and no code of core or of another plugin has. */
    public function isOwn(string $name): bool
    {
        $prefix = self::prefixOf($name);
        return $prefix !== null
            && preg_match($prefix, $this->sender->name) === 1
            && $this->declarers($prefix) === [$this->compartment];
    }

    /** Whether the sending file has $name as a whole string, and no other plugin has its prefix. */
    public function isSpelled(string $name): bool
    {
        $prefix = self::prefixOf($name);
        if ($prefix === null || !is_file($this->sender->file)) {
            return false;
        }
        $source = (string) file_get_contents($this->sender->file);
        return (str_contains($source, "'$name'") || str_contains($source, "\"$name\""))
            && array_diff($this->declarers($prefix), [$this->compartment]) === [];
    }

    /** Whether $name has the word "lock", or is spelled in the file of a sending function that has. */
    public function isCalledLock(string $name): bool
    {
        return preg_match(self::LOCK, $name) === 1
            || (preg_match(self::LOCK, $this->sender->name) === 1 && $this->isSpelled($name));
    }

    /** A pattern for the identifiers that start with the first word of $name: shop_add, Shop\Cart, ShopCart. */
    private static function prefixOf(string $name): ?string
    {
        if (preg_match('/^_?([a-z][a-z0-9]+)[_.-]/', $name, $match) !== 1 || in_array($match[1], self::CORE, true)) {
            return null;
        }
        return "/^_*(?i:$match[1])(?:(?![A-Za-z0-9])|(?<![A-Z])(?=[A-Z]))/";
    }

    /**
     * A plugin may be inactive, or load its classes late, so the name of its directory counts too.
     *
     * @return list<string> the compartments that have such a name, function or class, and "" for any other code
     */
    private function declarers(string $prefix): array
    {
        $files = [];
        foreach (preg_grep($prefix, get_defined_functions()['user']) as $function) {
            $files[] = (new \ReflectionFunction($function))->getFileName();
        }
        foreach (preg_grep($prefix, get_declared_classes()) as $class) {
            $files[] = (new \ReflectionClass($class))->getFileName();
        }
        foreach ($this->places->all() as $path) {
            $files[] = preg_match($prefix, basename($path)) === 1 ? realpath($path) : false;
        }
        $compartmentOf = fn (string $file): string => $this->places->subjectOf($file)?->compartment ?? '';
        return array_values(array_unique(array_map($compartmentOf, array_unique(array_filter($files)))));
    }
}
