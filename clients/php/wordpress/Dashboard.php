<?php

declare(strict_types=1);

namespace Scuta\WordPress;

/**
 * A page for administrators: each plugin with its ring and tables, and the recent denials. It changes nothing.
 *
 * @internal
 */
final class Dashboard
{
    public const PAGE = 'scuta';

    private const TITLE = 'Database rings';
    private const SENSITIVE = '/(options|users|usermeta|sitemeta|signups)`?:/';

    public function __construct(private readonly Places $places)
    {
    }

    public static function url(): string
    {
        return network_admin_url(self::parent() . '?page=' . self::PAGE);
    }

    /** On a network, the administrator of one site must not see the others' tables. */
    public function addToMenu(): void
    {
        if (is_multisite() === is_network_admin()) {
            $capability = is_multisite() ? 'manage_network_options' : 'manage_options';
            add_submenu_page(self::parent(), self::TITLE, self::TITLE, $capability, self::PAGE, $this->show(...));
        }
    }

    private static function parent(): string
    {
        return is_multisite() ? 'settings.php' : 'tools.php';
    }

    private function show(): void
    {
        printf('<div class="wrap"><h1>%s</h1><h2>Recent denials</h2>', self::TITLE);
        echo '<p>An attack is denied too. Add a line only for something that the plugin is meant to do.</p>';
        $denials = array_map(self::denialRow(...), DenialLog::recent());
        self::table('scuta-denials', ['When (UTC)', 'Who', 'Access', 'File', 'Line that would allow it'], $denials);
        echo '<h2>Plugins and themes</h2>';
        self::table('scuta-plugins', ['Name', 'Compartment', 'Ring', 'Own tables'], $this->pluginRows());
        echo '</div>';
    }

    /**
     * @param array<string, mixed> $entry
     * @return list<string>
     */
    private static function denialRow(array $entry): array
    {
        $lines = implode("\n", $entry['lines']);
        if ($entry['file'] === 'rings.conf' && preg_match(self::SENSITIVE, $lines) === 1) {
            $lines .= "\n# Sensitive: this opens secrets to any injection in the plugin.";
        }
        $remedy = $lines === '' ? ['', 'No line can allow it.'] : [$entry['file'], $lines];
        return [gmdate('Y-m-d H:i', $entry['time']), $entry['who'], $entry['access'], ...$remedy];
    }

    /** @return list<list<string>> */
    private function pluginRows(): array
    {
        $names = [];
        foreach ([WP_PLUGIN_DIR => get_plugins(), WPMU_PLUGIN_DIR => get_mu_plugins()] as $directory => $plugins) {
            foreach ($plugins as $file => $plugin) {
                $names["$directory/$file"] = $plugin['Name'];
            }
        }
        foreach (wp_get_themes() as $theme) {
            $names[$theme->get_stylesheet_directory() . '/style.css'] = $theme->get('Name');
        }
        $tables = self::tablesByOwner();
        $rows = [];
        foreach ($names as $file => $name) {
            $subject = $this->places->subjectOf(realpath($file) ?: $file);
            $own = implode(', ', $tables[$subject?->compartment ?? ''] ?? []);
            $rows[] = [$name, $subject?->compartment ?? '', (string) ($subject?->ring ?? 'inherit'), $own];
        }
        return $rows;
    }

    /** @return array<string, list<string>> by compartment */
    private static function tablesByOwner(): array
    {
        global $wpdb;
        $owner = '~^\[scuta-owner ' . preg_quote(DB_USER, '~') . '/([^]]+)\]~';
        $list = 'SELECT TABLE_NAME, TABLE_COMMENT FROM information_schema.TABLES WHERE TABLE_SCHEMA = DATABASE()';
        $tables = [];
        foreach ($wpdb->get_results("$list ORDER BY 1", ARRAY_N) as [$table, $comment]) {
            if (preg_match($owner, (string) $comment, $match) === 1) {
                $tables[$match[1]][] = $table;
            }
        }
        return $tables;
    }

    /**
     * @param list<string> $headings
     * @param list<list<string>> $rows plain text
     */
    private static function table(string $id, array $headings, array $rows): void
    {
        printf('<table id="%s" class="widefat striped"><thead><tr>', $id);
        foreach ($headings as $heading) {
            printf('<th scope="col">%s</th>', $heading);
        }
        echo '</tr></thead><tbody>';
        foreach ($rows ?: [array_pad(['None'], count($headings), '')] as $row) {
            echo '<tr>';
            foreach ($row as $text) {
                printf('<td style="white-space: pre-line">%s</td>', htmlspecialchars($text));
            }
            echo '</tr>';
        }
        echo '</tbody></table>';
    }
}
