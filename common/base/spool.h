/*
 * Lines on their way to a reader that may be slow. They wait in memory, and a thread writes them, so that
 * nothing else waits for the reader. A spool lasts as long as the process. Any thread may call these
 * functions.
 */
#ifndef BASE_SPOOL_H
#define BASE_SPOOL_H

#include "base/error.h"

struct spool;

/* One writer's account with a spool. Its owner sets the first four members, and gives it static storage. */
struct spool_feed {
    struct spool *spool;
    size_t bound; /* of the octets that may wait */
    bool drops;   /* beyond the bound; else the writer waits for the reader */
    void (*resumed)(
        uint64_t lines); /* lines are taken again after so many were dropped; in the spool's thread */

    size_t queued;
    uint64_t queued_lines;
    uint64_t dropped, untold;
    bool closing;
};

/* Writes whole lines, for however long that takes. Returns 0 or an errno value. */
typedef int spool_sink(int fd, const char *lines, size_t size);

/* Until it is started, it only collects. */
struct spool *spool_create(spool_sink *sink, int fd);
bool spool_start(struct spool *spool, struct error *error);

/* That of standard output or standard error. If the two are one file they share it, which keeps their order.
 */
struct spool *spool_of(int fd);

/* Has `failed` called when a write fails, under the spool's lock. NULL ends that. */
void spool_on_failure(struct spool *spool, void (*failed)(void *context), void *context);

/* The errno value of the latest write that failed, or 0. */
int spool_failure(const struct spool *spool);

/*
 * Takes all of the text, or drops all of it. Once a feed has had to drop, it goes on until half of its bound
 * is free. Returns false if that begins with this text.
 */
bool spool_put(struct spool_feed *feed, const char *text, size_t size);

/* Less than a pipe's page of text is written only after this call. */
void spool_flush(struct spool *spool);

void spool_adjust(struct spool_feed *feed, size_t bound, bool drops);
bool spool_is_behind(const struct spool_feed *feed);

/* The number of lines that were dropped so far. */
uint64_t spool_dropped(const struct spool_feed *feed);

/* The work is done, so from now on even a feed that drops waits for the reader, except after spool_hurry().
 */
void spool_close(struct spool_feed *feed);

/* Closes it, and waits until all is written. Returns the number of lines lost that `resumed` was not told of.
 */
uint64_t spool_finish(struct spool_feed *feed);

/*
 * The process has been told to stop. Feeds now give up on a reader that takes nothing for a second, and on
 * any after three seconds of waiting. A signal handler may call it.
 */
void spool_hurry(void);

#endif
