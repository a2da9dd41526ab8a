<?php

declare(strict_types=1);

namespace Scuta\WordPress;

/**
 * A statement that the policy did not allow. It holds none of the statement's text.
 *
 * @internal
 */
final class Denial
{
    /** The errors for a right that is lacking, from the proxy or from the server. */
    private const LACKING = [1044, 1142, 1143, 1370];

    /** The proxy's errors for a statement that no rule could allow, or that it could not check. */
    private const REFUSED = '/^(Access denied for user \'.*?\' in ring \d|scuta-dbproxy could not check)/';

    /**
     * @param list<string> $compartments of the plugins and themes that wrote the statement
     * @param string $rule the line of the ring file that would allow it, or ""
     */
    private function __construct(
        public readonly int $ring,
        public readonly array $compartments,
        public readonly string $access,
        public readonly string $rule,
        public readonly bool $changesUsers,
    ) {
    }

    /** Null means that the error is an ordinary one, which a direct connection would give too. */
    public static function from(int $number, string $message, Statement $statement): ?self
    {
        $refused = in_array($number, [1064, 1105, 1227], true) && preg_match(self::REFUSED, $message) === 1;
        if (!$refused && !in_array($number, self::LACKING, true)) {
            return null;
        }
        // An injection chooses the names that the message quotes, and one of them may pose as a rule.
        $parts = explode('; the rule that gives it is ', $message);
        $hasRule = !$refused && count($parts) === 2 && !str_ends_with($message, "'");
        [$access, $rule] = $hasRule ? $parts : [$message, ''];
        // The proxy spells the rule only for a compartment.
        $lacking = '/^([A-Z ]+) command denied .* for (?:column \'(\w+)\' in )?table \'([\w$]+)\'$/D';
        if ($statement->compartments === [] && preg_match($lacking, $access, $match) === 1) {
            $rule = "$statement->ring:$match[1]:$match[3]:" . ($match[2] === '' ? '*' : $match[2]);
        }
        $authors = array_filter($statement->compartments, fn (string $name) => !str_starts_with($name, Places::OURS));
        return new self($statement->ring, array_values($authors), $access, $rule, $statement->changesUsers);
    }

    /** The code that is at fault, in words. */
    public function who(): string
    {
        return $this->compartments === [] ? "code in ring $this->ring" : implode(' and ', $this->compartments);
    }

    /**
     * What would allow the statement. Call it while the statement's callers are on the stack.
     *
     * @return array{string, list<string>} the file to change, and the lines to add to it
     */
    public function remedy(Places $places): array
    {
        if (!$this->changesUsers) {
            return ['rings.conf', $this->rule === '' ? [] : [$this->rule]];
        }
        // A rule would open the table to the plugin's own SQL too. The ring follows the whole stack.
        $lines = [];
        $paths = $places->all();
        foreach (array_column(debug_backtrace(DEBUG_BACKTRACE_IGNORE_ARGS), 'file') as $file) {
            $caller = $places->subjectOf($file);
            if ($caller !== null && $caller->ring > Authors::USER_RING) {
                $path = $paths[$caller->compartment] ?? $file;
                $lines[] = Authors::USER_RING . (is_dir($path) ? ':directory:' : ':file:') . "`$path`";
            }
        }
        return ['labels.conf', array_values(array_unique($lines))];
    }
}
