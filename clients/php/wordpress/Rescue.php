<?php

declare(strict_types=1);

namespace Scuta\WordPress;

/**
 * Keeps the way to the dashboard open. A plugin or theme that is denied on one of the few screens that it takes to
 * turn it off is not loaded on those screens for a while, for the browser that met the denial. They then serve
 * administrators alone.
 *
 * @internal
 */
final class Rescue
{
    /** The cookie or parameter by which a browser asks for the pause. What is paused is never its choice. */
    private const MARK = 'scuta-paused';

    private const SECONDS = 600;
    private const LOGIN = 'login';
    private const DASHBOARD = 'dashboard';

    /** Code that names one of these may be what guards the login, and a denial must not be a way round it. */
    private const LOGIN_HOOKS = '/[\'"](authenticate|wp_authenticate|wp_authenticate_user|wp_login)[\'"]/';

    /** LOGIN, DASHBOARD, or "" for a request in which nothing is ever paused. */
    private readonly string $screen;

    /** @var list<string> compartments */
    private array $paused = [];

    public function __construct(private readonly Places $places)
    {
        $this->screen = self::screen();
        if ($this->screen !== '') {
            add_action('muplugins_loaded', $this->pauseTheRest(...), PHP_INT_MIN);
            add_filter('site_option_active_sitewide_plugins', $this->withoutPausedKeys(...));
        }
    }

    /** The screen on which to pause the authors of $denial, or "" if that would not help or would not be safe. */
    public function screenToPauseOn(Denial $denial): string
    {
        $loaded = array_diff($denial->compartments, $this->paused);
        $isMustUse = fn (string $name): bool => str_starts_with($name, Places::MUST_USE);
        if ($this->screen === '' || $loaded === [] || array_filter($loaded, $isMustUse) !== []) {
            return '';
        }
        if ($this->screen === self::LOGIN) {
            return array_filter($loaded, $this->guardsLogin(...)) === [] ? self::LOGIN : '';
        }
        // These load a plugin that is not active, and the owner must see that they failed.
        $installs = ['activate', 'activate-selected', 'error_scrape', 'delete-selected'];
        return in_array($_REQUEST['action'] ?? '', $installs, true) ? '' : self::DASHBOARD;
    }

    /** Sends the headers that have the browser repeat its request, and ask for the pause from then on. */
    public static function redirect(): void
    {
        setcookie(self::MARK, '1', ['expires' => time() + self::SECONDS, 'path' => '/', 'httponly' => true]);
        $uri = '/' . ltrim($_SERVER['REQUEST_URI'], '/\\');
        header("{$_SERVER['SERVER_PROTOCOL']} 307 Temporary Redirect", true, 307);
        header("Location: $uri" . (str_contains($uri, '?') ? '&' : '?') . self::MARK, true, 307);
    }

    private static function screen(): string
    {
        $script = realpath($_SERVER['SCRIPT_FILENAME'] ?? '');
        $name = basename((string) $script);
        $isIn = fn (string $directory): bool => $script === realpath(ABSPATH . $directory . $name);
        if ($name === 'wp-login.php' && $isIn('')) {
            return in_array($_REQUEST['action'] ?? 'login', ['login', 'logout'], true) ? self::LOGIN : '';
        }
        // With "page", these scripts show a plugin's own screen.
        if (isset($_GET['page']) && $_GET['page'] !== Dashboard::PAGE) {
            return '';
        }
        $isScreen = in_array($name, ['index.php', 'plugins.php', 'themes.php', 'tools.php', 'settings.php'], true);
        return $isScreen && ($isIn('wp-admin/') || $isIn('wp-admin/network/')) ? self::DASHBOARD : '';
    }

    private function guardsLogin(string $compartment): bool
    {
        $path = $this->places->all()[$compartment] ?? null;
        if ($path === null) {
            return true;
        }
        $files = is_dir($path) ? new \RecursiveIteratorIterator(new \RecursiveDirectoryIterator($path)) : [$path];
        foreach ($files as $file) {
            $isCode = str_ends_with("$file", '.php') && is_file("$file");
            if ($isCode && preg_match(self::LOGIN_HOOKS, (string) file_get_contents("$file")) === 1) {
                return true;
            }
        }
        return false;
    }

    private function readPaused(): void
    {
        $named = defined('SCUTA_PAUSE') ? explode(',', SCUTA_PAUSE) : [];
        $asked = isset($_COOKIE[self::MARK]) || isset($_GET[self::MARK]);
        foreach ($asked ? DenialLog::recent() : [] as $entry) {
            if ($entry['screen'] === $this->screen && $entry['time'] > time() - self::SECONDS) {
                array_push($named, ...$entry['compartments']);
            }
        }
        $this->paused = array_values(array_unique(array_map('trim', $named)));
    }

    /** A network's plugins are loaded before this runs, and a site's plugins and theme after it. */
    private function pauseTheRest(): void
    {
        $this->readPaused();
        if ($this->paused === []) {
            return;
        }
        add_filter('option_active_plugins', $this->withoutPaused(...));
        $hideTheme = fn (string $directory, string $name): string
            => $this->isPaused(Places::THEME, $name) && !did_action('after_setup_theme') ? __DIR__ : $directory;
        add_filter('template_directory', $hideTheme, PHP_INT_MAX, 2);
        add_filter('stylesheet_directory', $hideTheme, PHP_INT_MAX, 2);

        add_filter('authenticate', $this->refuseOthers(...), PHP_INT_MAX);
        add_action('admin_init', fn () => current_user_can('activate_plugins') || ErrorPage::stop(), PHP_INT_MIN);
        add_action('all_admin_notices', fn () => printf(
            '<div class="notice notice-error"><p>Not loaded here after a <a href="%s">denial</a>: %s</p></div>',
            esc_url(Dashboard::url()),
            esc_html(implode(', ', $this->paused)),
        ));
    }

    private function refuseOthers(mixed $user): mixed
    {
        if ($user instanceof \WP_User && !user_can($user, 'activate_plugins')) {
            ErrorPage::stop();
        }
        return $user;
    }

    /** Only the loader gets the shorter list. Other code may save the list that it gets. */
    private function withoutPaused(mixed $plugins): mixed
    {
        if (!is_array($plugins) || !self::isCalledBy('wp_get_active_and_valid_plugins')) {
            return $plugins;
        }
        return array_filter($plugins, fn (string $plugin): bool => !$this->isPaused('', $plugin));
    }

    private function withoutPausedKeys(mixed $plugins): mixed
    {
        if (!is_array($plugins) || !self::isCalledBy('wp_get_active_network_plugins')) {
            return $plugins;
        }
        $this->readPaused();
        return array_filter($plugins, fn (string $plugin): bool => !$this->isPaused('', $plugin), ARRAY_FILTER_USE_KEY);
    }

    private function isPaused(string $start, string $path): bool
    {
        return in_array(Places::compartment($start, explode('/', $path)[0]), $this->paused, true);
    }

    private static function isCalledBy(string $function): bool
    {
        return in_array($function, array_column(debug_backtrace(DEBUG_BACKTRACE_IGNORE_ARGS, 8), 'function'), true);
    }
}
