<?php

// A theme of the kind that is on the stack while plugins filter its posts.

declare(strict_types=1);

echo 'Classic: ';
while (have_posts()) {
    the_post();
    the_content();
}
