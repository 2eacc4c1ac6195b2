/* Preloaded by virtual_time.py: a sleep sends its length to the test, and ends on the answer. */
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

int nanosleep(const struct timespec *length, struct timespec *left) {
    int test = atoi(getenv("SLEEP_FD"));
    double seconds = length->tv_sec + length->tv_nsec / 1e9;
    char answer;
    if (write(test, &seconds, sizeof seconds) != sizeof seconds || read(test, &answer, 1) != 1)
        abort();
    return 0;
}

int clock_nanosleep(clockid_t clock, int flags, const struct timespec *length, struct timespec *left) {
    if (flags & TIMER_ABSTIME)
        abort();
    return nanosleep(length, left);
}
