<?php

declare(strict_types=1);

namespace Scuta\WordPress;

use Scuta\Internal\Subject;
use Scuta\Rings;

/**
 * Decides whom a statement runs as: by the class of the core function that sends it, by the plugins on the call
 * stack, and by those that added to it through a hook.
 *
 * @internal
 */
final class Authors
{
    public const USER_RING = 1;
    private const CONTENT_RING = 2;

    /** Core's own part of a query on comments may name commenters' addresses, whoever adds to it. */
    private const COMMENT_QUERIES = Places::OURS . 'comments';

    private const COLUMN_LIST = '/^SHOW FULL COLUMNS FROM `[\w$-]+`$/D';

    /** Spares a plugin's other statements the work of Habits. */
    private const MAY_BE_HABIT = '/^.{0,200}?(?:options\b|postmeta`?\s+SET\b)/is';

    /** Logging in renews a password's hash if it is of an old kind. */
    private const LOGINS = ['wp_authenticate_username_password', 'wp_authenticate_email_password'];

    /** One of a network's options is the list of its administrators. */
    private const NETWORK_WRITERS = ['add_network_option', 'update_network_option', 'delete_network_option'];

    private readonly Filters $filters;

    /** Whether the site's labels, if they cover core, open options to the last ring. */
    private readonly bool $opensSettings;

    public function __construct(private readonly Places $places)
    {
        $this->filters = new Filters($places);
        $gate = $places->labels->index()->ofNamed('', 'get_option', '', 0);
        $this->opensSettings = $gate?->ring === 0 && $gate->widest === $places->labels->lastRing;
        Rings::start($places->labels, 0, confine: true); // through hooks, any plugin may end up calling any other
    }

    /** Applies the "query" filter. Only Database::query() may call this, since Sender counts frames from there. */
    public function statementFor(mixed $query): Statement
    {
        $sender = Sender::find($this->places);
        [$sql, $rewriters] = $this->filters->filterQuery($query);
        if ($sender->forCharset && $rewriters === [] && preg_match(self::COLUMN_LIST, $sql) === 1) {
            return new Statement($sql, 0); // wpdb keeps the answer for everyone, so it must list every column
        }
        $class = $this->classOf($sender, $sql);
        $subject = $this->subjectFor($class);
        $authors = [...$this->filters->authorsFor($sender), ...$rewriters];
        $changesUsers = $class === Core::USERS && $subject->ring > 0;
        if ($authors !== []) {
            return self::sharedWith($authors, $sql, $sender, $subject, $changesUsers);
        }
        $habit = $sender->isCore ? null : $this->habitIn($sql, $sender, $subject);
        if ($habit !== null) {
            return new Statement($habit, 0);
        }
        $compartments = $subject->compartment === '' ? [] : [$subject->compartment];
        return new Statement($sql, $subject->ring, $compartments, $changesUsers);
    }

    /** @param array<string, Subject> $authors who added to $sql through hooks */
    private static function sharedWith(
        array $authors,
        string $sql,
        Sender $sender,
        Subject $subject,
        bool $changesUsers,
    ): Statement {
        $ring = $subject->ring;
        $compartments = [$subject->compartment];
        foreach ($authors as $author) {
            $ring = max($ring, $author->ring, 1);
            $compartments[] = $author->compartment;
        }
        if ($sender->object instanceof \WP_Comment_Query && $sender->isCore) {
            $compartments[] = self::COMMENT_QUERIES;
        }
        $compartments = array_values(array_unique(array_diff($compartments, [''])));
        return new Statement($sql, $ring, $compartments, $changesUsers);
    }

    private function habitIn(string $sql, Sender $sender, Subject $subject): ?string
    {
        $isPlugins = $subject->ring > 0 && $subject->compartment !== '' && !$this->places->siteLabelsCore;
        if (!$isPlugins || preg_match(self::MAY_BE_HABIT, $sql) !== 1) {
            return null;
        }
        return Habits::rebuild($sql, new Names($this->places, $sender, $subject->compartment));
    }

    private function classOf(Sender $sender, string $sql): int
    {
        $class = $sender->isCore ? Core::SENDERS[$sender->name] ?? Core::CALLER : Core::CALLER;
        if ($this->places->siteLabelsCore) {
            // Such a file lists its gates by name, and WordPress has since moved their SQL to other functions.
            $onUsers = $class === Core::METADATA && preg_match('/^[^\']*usermeta\b/', $sql) === 1;
            return $this->opensSettings && ($class === Core::SETTINGS || $onUsers) ? Core::SETTINGS : Core::CALLER;
        }
        return match (true) {
            $class === Core::METADATA => Roles::areIn($sql) ? Core::USERS : Core::SETTINGS,
            in_array($sender->name, self::NETWORK_WRITERS, true) && Roles::areIn($sql) => Core::USERS,
            $class === Core::USERS && in_array($sender->caller, self::LOGINS, true) => Core::SETTINGS,
            // Whoever calls query() itself may have written to the object's clauses first.
            $class === Core::USER_QUERY && !$sender->calledByCore => Core::CALLER,
            default => $class,
        };
    }

    private function subjectFor(int $class): Subject
    {
        $lastRing = $this->places->labels->lastRing;
        $fixedRing = match ($class) {
            Core::SETTINGS, Core::NETWORK_QUERY => 0,
            Core::CONTENT_QUERY => self::CONTENT_RING,
            Core::USER_QUERY => self::USER_RING,
            default => null,
        };
        if ($fixedRing !== null) {
            return Subject::of(min($fixedRing, $lastRing));
        }
        $callers = Stack::subject();
        return match (true) {
            $class === Core::USERS && $callers->ring <= self::USER_RING => Subject::of(0),
            $class === Core::CONTENT => Subject::of(min($callers->ring, self::CONTENT_RING), $callers->compartment),
            default => $callers,
        };
    }
}
