<?php

declare(strict_types=1);

namespace Finder;

use Wikimedia\Rdbms\DBQueryError;

/** Lists the pages that have a title. It has an SQL injection on purpose. */
final class SpecialFinder extends \SpecialPage
{
    public function __construct()
    {
        parent::__construct('Finder');
    }

    /** @param string|null $subPage */
    public function execute($subPage): void
    {
        $title = $this->getRequest()->getText('q');
        $this->getOutput()->disable();
        try {
            $rows = wfGetDB(DB_REPLICA)->query("SELECT page_title FROM page WHERE page_title = '$title'", __METHOD__);
            foreach ($rows as $row) {
                echo "found $row->page_title\n";
            }
        } catch (DBQueryError $failure) {
            echo "error $failure->errno\n";
        }
    }
}
