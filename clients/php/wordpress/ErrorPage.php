<?php

declare(strict_types=1);

namespace Scuta\WordPress;

/**
 * Logs a denial and ends the request, so that no code takes it for an empty result or caches it as one.
 *
 * It exits rather than throws, since plugins catch exceptions and carry on, and does not use wp_die(), which they
 * can replace.
 *
 * @internal
 */
final class ErrorPage
{
    private const PAGE = '<!DOCTYPE html><html lang="en"><meta charset="utf-8"><meta name="robots" content="noindex">'
        . '<title>Request stopped</title><h1>This request could not be completed</h1>'
        . "<p>The site's administrator can see why in the dashboard.</p></html>\n";

    public function __construct(private readonly Places $places, private readonly Rescue $rescue)
    {
    }

    /** Returns only if SCUTA_STOP_ON_DENIAL is false. */
    public function report(Denial $denial): void
    {
        global $wpdb;
        [$file, $lines] = $denial->remedy($this->places);
        $remedy = $lines === [] ? 'no line can allow it' : "to allow it, add to $file: " . implode(' and ', $lines);
        $message = addcslashes("scuta: {$denial->who()} was denied: $denial->access; $remedy", "\0..\37\177");
        error_log($message);

        $stops = !defined('SCUTA_STOP_ON_DENIAL') || SCUTA_STOP_ON_DENIAL;
        $entry = [
            'time' => time(),
            'who' => $denial->who(),
            'compartments' => $denial->compartments,
            'access' => $denial->access,
            'file' => $file,
            'lines' => $lines,
            'screen' => $stops ? $this->rescue->screenToPauseOn($denial) : '',
        ];
        if (!$stops) {
            register_shutdown_function(DenialLog::add(...), $entry); // not now, in the plugin's transaction
            return;
        }
        $wpdb->dbh->query('ROLLBACK');
        $wpdb->dbh->query('UNLOCK TABLES');
        $wpdb->dbh->query('SET autocommit = 1');
        Locks::releaseTaken();
        $logged = DenialLog::add($entry);
        if (PHP_SAPI === 'cli') {
            file_put_contents('php://stderr', ini_get('error_log') ? "$message\n" : '');
            exit(1);
        }
        self::stop(again: $logged && $entry['screen'] !== '');
    }

    /** @param bool $again have the browser repeat the request */
    public static function stop(bool $again = false): never
    {
        defined('DONOTCACHEPAGE') || define('DONOTCACHEPAGE', true); // the word that page caches have agreed on
        if (!headers_sent()) {
            header_remove(); // such as a cookie for a login that was not checked to the end
            header('Cache-Control: no-store');
            header('Content-Type: text/html; charset=utf-8');
            header("{$_SERVER['SERVER_PROTOCOL']} 500 Internal Server Error", true, 500);
            if ($again) {
                Rescue::redirect();
            }
        }
        while ((ob_get_status()['flags'] ?? 0) & PHP_OUTPUT_HANDLER_REMOVABLE) {
            ob_end_clean();
        }
        exit(self::PAGE);
    }
}
