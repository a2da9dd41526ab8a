// Stops PHP's clock at the second in FIXED_CLOCK, for vouchers that expire.

#include <stdlib.h>
#include <sys/time.h>

static long second;

// PHP-FPM clears the environment of its workers.
__attribute__((constructor)) static void set_clock(void)
{
    second = atol(getenv("FIXED_CLOCK"));
}

int gettimeofday(struct timeval *now, void *zone)
{
    *now = (struct timeval){.tv_sec = second};
    return 0;
}
