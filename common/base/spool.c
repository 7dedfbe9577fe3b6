#include "base/spool.h"

#include "base/nanos.h"
#include "base/thread.h"
#include "base/whole_write.h"

#include <limits.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

/* Standard output, standard error and syslog. */
enum { MOST_SPOOLS = 3 };

/* In a hurry, a reader has this long for its next block, and this long for all. */
#define PATIENCE_A_BLOCK NANOS_S
#define PATIENCE_IN_ALL (3 * NANOS_S)

/* A signal handler cannot wake a writer that waits, so that looks this often whether to hurry. */
#define HURRY_INTERVAL (100 * NANOS_MS)

/* What is written with one call: whole lines of one feed, up to PIPE_BUF octets, or one longer line. */
struct block {
    struct block *next;
    struct spool_feed *feed;
    size_t size, lines;
    char text[];
};

struct spool {
    spool_sink *sink;
    int fd;
    bool started;
    struct block *first, *last; /* ready to be written */
    struct block *growing;      /* follows those, or is NULL */
    pthread_cond_t filled, written;
    int64_t waited, waited_for_block; /* in a hurry */
    int failure;
    void (*failed)(void *context);
    void *failed_context;
};

/* Guards all spools and feeds. Nobody holds it while writing. */
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static atomic_bool hurried;

struct spool *spool_create(spool_sink *sink, int fd)
{
    static struct spool spools[MOST_SPOOLS];
    static atomic_size_t count;
    struct spool *spool = &spools[atomic_fetch_add(&count, 1)];
    pthread_condattr_t monotonic;
    *spool = (struct spool){.sink = sink, .fd = fd};
    pthread_condattr_init(&monotonic);
    pthread_condattr_setclock(&monotonic, CLOCK_MONOTONIC);
    pthread_cond_init(&spool->filled, NULL);
    pthread_cond_init(&spool->written, &monotonic);
    pthread_condattr_destroy(&monotonic);
    return spool;
}

struct spool *spool_of(int fd)
{
    static struct spool *output;
    static struct spool *errors;
    struct stat one;
    struct stat other;
    pthread_mutex_lock(&lock);
    if (!output) {
        const bool same = fstat(STDOUT_FILENO, &one) == 0 && fstat(STDERR_FILENO, &other) == 0 &&
                          one.st_dev == other.st_dev && one.st_ino == other.st_ino;
        output = spool_create(whole_write, STDOUT_FILENO);
        errors = same ? output : spool_create(whole_write, STDERR_FILENO);
    }
    pthread_mutex_unlock(&lock);
    return fd == STDOUT_FILENO ? output : errors;
}

/* It is called under the lock, and lets go of that meanwhile. */
static void write_first(struct spool *spool)
{
    struct block *block = spool->first;
    struct spool_feed *feed = block->feed;
    spool->first = block->next;
    pthread_mutex_unlock(&lock);
    const int failure = spool->sink(spool->fd, block->text, block->size);
    pthread_mutex_lock(&lock);
    if (failure) {
        spool->failure = failure;
        feed->dropped += block->lines;
        if (spool->failed)
            spool->failed(spool->failed_context);
    }
    feed->queued -= block->size;
    feed->queued_lines -= block->lines;
    free(block);
    spool->waited_for_block = 0;
    pthread_cond_broadcast(&spool->written);
    const uint64_t untold = feed->untold;
    if (untold && !feed->closing && feed->queued <= feed->bound / 2) {
        feed->untold = 0;
        pthread_mutex_unlock(&lock);
        feed->resumed(untold);
        pthread_mutex_lock(&lock);
    }
}

static void *run(void *context)
{
    struct spool *spool = context;
    pthread_mutex_lock(&lock);
    for (;;) {
        if (spool->first)
            write_first(spool);
        else
            pthread_cond_wait(&spool->filled, &lock);
    }
    return NULL;
}

bool spool_start(struct spool *spool, struct error *error)
{
    pthread_t thread;
    pthread_mutex_lock(&lock);
    if (!spool->started && thread_start(&thread, run, spool, error)) {
        pthread_detach(thread);
        spool->started = true;
    }
    const bool started = spool->started;
    pthread_mutex_unlock(&lock);
    return started;
}

void spool_on_failure(struct spool *spool, void (*failed)(void *context), void *context)
{
    pthread_mutex_lock(&lock);
    spool->failed = failed;
    spool->failed_context = context;
    pthread_mutex_unlock(&lock);
}

int spool_failure(const struct spool *spool)
{
    pthread_mutex_lock(&lock);
    const int failure = spool->failure;
    pthread_mutex_unlock(&lock);
    return failure;
}

static int64_t monotonic_time(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * NANOS_S + now.tv_nsec;
}

static void flush(struct spool *spool)
{
    if (!spool->growing)
        return;
    *(spool->first ? &spool->last->next : &spool->first) = spool->growing;
    spool->last = spool->growing;
    spool->growing = NULL;
    pthread_cond_signal(&spool->filled);
}

/* Waits until no more than `most` octets of the feed are queued. False if it gives up. */
static bool await_reader(const struct spool_feed *feed, size_t most)
{
    struct spool *spool = feed->spool;
    if (feed->queued > most)
        flush(spool);
    while (feed->queued > most && !spool->started && spool->first)
        write_first(spool);
    while (feed->queued > most) {
        const bool hurries = atomic_load(&hurried);
        if (hurries && (spool->waited >= PATIENCE_IN_ALL || spool->waited_for_block >= PATIENCE_A_BLOCK))
            return false;
        const int64_t began = monotonic_time();
        const int64_t until = began + HURRY_INTERVAL;
        const bool in_vain = pthread_cond_timedwait(
            &spool->written, &lock, &(struct timespec){(time_t)(until / NANOS_S), (long)(until % NANOS_S)});
        const int64_t waited = hurries ? monotonic_time() - began : 0;
        spool->waited += waited;
        spool->waited_for_block += in_vain ? waited : 0;
    }
    return true;
}

/* False if there is no memory for it. */
static bool add_line(struct spool_feed *feed, const char *line, size_t size)
{
    struct spool *spool = feed->spool;
    if (spool->growing && (spool->growing->feed != feed || spool->growing->size + size > PIPE_BUF))
        flush(spool);
    /* Not memory_resize(), which logs when it fails. */
    struct block *block =
        realloc(spool->growing, sizeof *block + (spool->growing ? spool->growing->size : 0) + size);
    if (!block)
        return false;
    if (!spool->growing)
        *block = (struct block){.feed = feed};
    spool->growing = block;
    memcpy(block->text + block->size, line, size);
    block->size += size;
    block->lines++;
    feed->queued += size;
    feed->queued_lines++;
    return true;
}

bool spool_put(struct spool_feed *feed, const char *text, size_t size)
{
    pthread_mutex_lock(&lock);
    const bool was_dropping = feed->untold > 0;
    const size_t most = feed->bound - MIN(size, feed->bound);
    const bool fits =
        feed->drops && !feed->closing ? !was_dropping && feed->queued <= most : await_reader(feed, most);
    for (const char *line = text; line < text + size;) {
        const char *end = memchr(line, '\n', (size_t)(text + size - line));
        end = end ? end + 1 : text + size;
        const bool added = fits && add_line(feed, line, (size_t)(end - line));
        feed->dropped += !added;
        feed->untold += !fits;
        line = end;
    }
    if (!fits)
        flush(feed->spool);
    pthread_mutex_unlock(&lock);
    return fits || was_dropping;
}

void spool_flush(struct spool *spool)
{
    pthread_mutex_lock(&lock);
    flush(spool);
    pthread_mutex_unlock(&lock);
}

void spool_adjust(struct spool_feed *feed, size_t bound, bool drops)
{
    pthread_mutex_lock(&lock);
    feed->bound = bound;
    feed->drops = drops;
    pthread_mutex_unlock(&lock);
}

bool spool_is_behind(const struct spool_feed *feed)
{
    pthread_mutex_lock(&lock);
    const bool is_behind = feed->queued > 0;
    pthread_mutex_unlock(&lock);
    return is_behind;
}

uint64_t spool_dropped(const struct spool_feed *feed)
{
    pthread_mutex_lock(&lock);
    const uint64_t dropped = feed->dropped;
    pthread_mutex_unlock(&lock);
    return dropped;
}

void spool_close(struct spool_feed *feed)
{
    pthread_mutex_lock(&lock);
    feed->closing = true;
    pthread_mutex_unlock(&lock);
}

uint64_t spool_finish(struct spool_feed *feed)
{
    struct error ignored; /* without a thread, this one writes */
    spool_close(feed);
    spool_start(feed->spool, &ignored);
    pthread_mutex_lock(&lock);
    await_reader(feed, 0);
    const uint64_t lost = feed->untold + feed->queued_lines;
    feed->untold = 0;
    pthread_mutex_unlock(&lock);
    return lost;
}

void spool_hurry(void)
{
    atomic_store(&hurried, true);
}
