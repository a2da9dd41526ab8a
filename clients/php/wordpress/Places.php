<?php

declare(strict_types=1);

namespace Scuta\WordPress;

use Scuta\Internal\Compartment;
use Scuta\Internal\Label;
use Scuta\Internal\Subject;
use Scuta\Labels;

/**
 * Completes the site's label file from where WordPress keeps things: core inherits its caller's ring, and each
 * plugin and theme is a compartment.
 *
 * @internal
 */
final class Places
{
    public const THEME = 'theme.';
    public const MUST_USE = 'mu.';

    /** Starts the names of the drop-in's own compartments. */
    public const OURS = 'scuta.';

    private const THEME_RING = 2;

    private const ENTRY_SCRIPTS = [
        'index.php', 'wp-activate.php', 'wp-blog-header.php', 'wp-comments-post.php', 'wp-cron.php',
        'wp-links-opml.php', 'wp-load.php', 'wp-login.php', 'wp-mail.php', 'wp-settings.php', 'wp-signup.php',
        'wp-trackback.php', 'xmlrpc.php',
    ];

    public readonly Labels $labels;

    /** Whether the site's file labels core itself. If so, its rings and gates stand, and none are added. */
    public readonly bool $siteLabelsCore;

    private readonly string $includes;
    private readonly string $admin;

    /** @var list<string> WP-CLI's script and directories, each with a "/" after it, if that is running */
    private readonly array $commandLine;

    /** @var array<string, string> the start of its entries' compartments, by a directory's real path and "/" */
    private array $roots = [];

    /** @var array<string, string>|null compartments, by the real paths of the entries that are symbolic links */
    private ?array $links = null;

    /** @var array<string, Label> by file */
    private array $known = [];

    public function __construct(Labels $site)
    {
        $this->includes = realpath(ABSPATH . WPINC) . '/';
        $this->admin = realpath(ABSPATH . 'wp-admin') . '/';
        $this->commandLine = self::commandLine();
        $this->siteLabelsCore = $site->index()->ofPath($this->includes . 'version.php') !== null;
        $this->labels = $site->completedBy($this->complete(...));
        $this->addRoot(defined('WP_PLUGIN_DIR') ? WP_PLUGIN_DIR : WP_CONTENT_DIR . '/plugins', '');
        $this->addRoot(defined('WPMU_PLUGIN_DIR') ? WPMU_PLUGIN_DIR : WP_CONTENT_DIR . '/mu-plugins', self::MUST_USE);
        $this->addRoot(WP_CONTENT_DIR . '/themes', self::THEME);
    }

    public function isCore(string $file): bool
    {
        if (str_starts_with($file, $this->includes) || str_starts_with($file, $this->admin)) {
            return true;
        }
        $name = basename($file);
        if ($name === 'wp-config.php') {
            return $file === realpath(ABSPATH . $name) || $file === realpath(dirname(ABSPATH) . "/$name");
        }
        return in_array($name, self::ENTRY_SCRIPTS, true)
            && (dirname($file) === dirname($this->includes) || $file === realpath(ABSPATH . $name));
    }

    /** The ring and compartment of the code in $file, or null if it inherits its caller's. */
    public function subjectOf(string $file): ?Subject
    {
        $label = $this->known[$file] ??= $this->labels->index()->ofFile($file);
        return $label->ring === Label::INHERIT ? null : Subject::of($label->ring, $label->compartment);
    }

    /** @return array<string, string> the path of each plugin and theme, by compartment */
    public function all(): array
    {
        $paths = [];
        foreach ($this->roots as $root => $start) {
            foreach (array_diff(scandir($root) ?: [], ['.', '..', 'index.php']) as $entry) {
                $paths[self::compartment($start, $entry)] = $root . $entry;
            }
        }
        return $paths;
    }

    /** @param string $start THEME, MUST_USE, or "" for a plugin */
    public static function compartment(string $start, string $entry): string
    {
        $posing = $start === '' && in_array(strtok($entry, '.') . '.', [self::THEME, self::MUST_USE, self::OURS], true);
        return Compartment::of($posing ? "plugins/$entry" : $start . $entry);
    }

    private function addRoot(string $directory, string $start): void
    {
        $real = realpath($directory);
        if ($real !== false) {
            $this->roots["$real/"] = $start;
        }
    }

    private function complete(string $file, ?Label $given): ?Label
    {
        static $inherit = new Label(Label::INHERIT, Label::INHERIT);
        if ($this->isCore($file)) {
            return $given ?? ($this->siteLabelsCore ? null : $inherit);
        }
        foreach ([__DIR__ . '/', ...$this->commandLine] as $start) {
            if (str_starts_with("$file/", $start)) {
                return $given ?? $inherit;
            }
        }
        if ($given !== null && ($given->compartment !== '' || $given->ring === Label::INHERIT)) {
            return $given;
        }
        $compartment = $this->compartmentOf($file);
        $isTheme = str_starts_with($compartment, self::THEME) && !$this->siteLabelsCore;
        $ring = $isTheme ? min(self::THEME_RING, $this->labels->lastRing) : $this->labels->lastRing;
        return new Label($given?->ring ?? $ring, $given?->widest ?? $ring, $compartment);
    }

    private function compartmentOf(string $file): string
    {
        // Evaluated code is called "FILE(LINE) : eval()'d code".
        $file = preg_replace(['~^phar://~', '~\(\d+\) : eval\(\)\'d code.*~s'], '', $file);
        foreach ($this->roots as $root => $start) {
            if (str_starts_with($file, $root)) {
                return self::compartment($start, explode('/', substr($file, strlen($root)), 2)[0]);
            }
        }
        if ($this->links === null) {
            $linked = array_filter($this->all(), 'is_link');
            $this->links = array_flip(array_filter(array_map('realpath', $linked)));
        }
        foreach ($this->links as $target => $compartment) {
            if (str_starts_with("$file/", "$target/")) {
                return (string) $compartment;
            }
        }
        return '';
    }

    /** @return list<string> */
    private static function commandLine(): array
    {
        if (PHP_SAPI !== 'cli' || !defined('WP_CLI_ROOT')) {
            return [];
        }
        // Its commands are packages beside it, in an archive or in Composer's directory.
        $script = get_included_files()[0];
        $root = preg_replace('~^(phar://.*?)/vendor/.*|(.*/wp-cli)/wp-cli$~', '$1$2', WP_CLI_ROOT);
        return ["$script/", "phar://$script/", "$root/", (realpath($root) ?: $root) . '/'];
    }
}
