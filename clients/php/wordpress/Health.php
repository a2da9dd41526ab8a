<?php

declare(strict_types=1);

namespace Scuta\WordPress;

/**
 * Site Health's test of whether plugins are confined. It asks the database, and trusts no setting.
 *
 * @internal
 */
final class Health
{
    public function __construct(private readonly int $lastRing)
    {
    }

    /**
     * @param array<string, array<string, mixed>> $tests
     * @return array<string, array<string, mixed>>
     */
    public function addTo(array $tests): array
    {
        $tests['direct']['scuta'] = ['label' => 'Database rings', 'test' => $this->run(...)];
        return $tests;
    }

    /** @return array<string, mixed> */
    private function run(): array
    {
        $open = $this->openSecrets();
        [$status, $label, $text] = match (true) {
            $open !== [] => [
                'critical',
                'Plugins are not confined',
                'Any plugin\'s SQL can read ' . implode(', ', $open) . '. Check that DB_HOST is the proxy, that it '
                    . 'enforces, and what the ring file gives to the last ring.',
            ],
            defined('SCUTA_STOP_ON_DENIAL') && !SCUTA_STOP_ON_DENIAL => [
                'recommended',
                'Plugins are confined, but a denial does not stop the request',
                'SCUTA_STOP_ON_DENIAL is false, so a plugin may take a denial for an empty result.',
            ],
            default => [
                'good',
                'Plugins are confined',
                'A plugin\'s SQL cannot read password hashes, options or user metadata, unless a rule gives it them.',
            ],
        };
        return [
            'test' => 'scuta',
            'status' => $status,
            'label' => $label,
            'badge' => ['label' => 'Security', 'color' => 'blue'],
            'description' => '<p>' . esc_html($text) . '</p>',
            'actions' => sprintf('<p><a href="%s">Rings and recent denials</a></p>', esc_url(Dashboard::url())),
        ];
    }

    /** @return list<string> the columns that a plugin with no rule of its own is not denied */
    private function openSecrets(): array
    {
        global $wpdb;
        $secrets = [$wpdb->users => 'user_pass', $wpdb->options => 'option_value', $wpdb->usermeta => 'meta_value'];
        $open = [];
        foreach ($secrets as $table => $column) {
            $probe = new Statement("SELECT $column FROM `$table` LIMIT 0", $this->lastRing, [Places::OURS . 'health']);
            $probe->sendOn($wpdb->dbh);
            if (Denial::from($wpdb->dbh->errno, $wpdb->dbh->error, $probe) === null) {
                $open[] = "$table.$column";
            }
        }
        return $open;
    }
}
