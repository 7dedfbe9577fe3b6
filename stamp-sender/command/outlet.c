#include "stamp-sender/command/outlet.h"

#include "base/log.h"
#include "base/memory.h"
#include "base/output.h"
#include "clock/clock.h"

#include <inttypes.h>
#include <unistd.h>

/* The room in the queue. A summary in JSON takes 2 to 3 KB, and all targets write theirs together. */
enum { LEAST_ROOM = 1 << 20, ROOM_A_TARGET = 4 << 10 };

/* Output is written at most this often. A line seems to show at once, yet a fast run saves system calls. */
#define FLUSH_INTERVAL (20 * NANOS_MS)

static struct {
    struct outlet_setup setup;
    struct spool_feed feed;
    FILE *stream;
    char *piece;
    size_t piece_size;
    struct loop_timer flush_timer;
    int64_t flushed_at;
} outlet;

static void flush(void *context, int64_t now)
{
    struct error error;
    outlet.flushed_at = now;
    if (!outlet.setup.is_direct)
        spool_flush(outlet.feed.spool);
    else if (!output_flush(&error))
        loop_stop(outlet.setup.loop);
}

static void stop_loop(void *context)
{
    loop_stop(context);
}

static void tell_resumed(uint64_t lines)
{
    log_info("standard output is read again; %" PRIu64 " line%s dropped", lines, text_plural(lines));
}

bool outlet_open(const struct outlet_setup *setup, struct error *error)
{
    outlet.setup = *setup;
    outlet.flush_timer = (struct loop_timer){.expired = flush};
    if (outlet.setup.is_direct)
        return true;
    outlet.feed =
        (struct spool_feed){.spool = spool_of(STDOUT_FILENO), .bound = LEAST_ROOM, .resumed = tell_resumed};
    outlet.stream = memory_check(open_memstream(&outlet.piece, &outlet.piece_size));
    spool_on_failure(outlet.feed.spool, stop_loop, setup->loop);
    log_spool(true);
    return spool_start(outlet.feed.spool, error) && log_start(error);
}

void outlet_close(void)
{
    if (!outlet.stream)
        return;
    spool_on_failure(outlet.feed.spool, NULL, NULL);
    fclose(outlet.stream);
    free(outlet.piece);
    outlet.stream = NULL;
}

void outlet_adjust(size_t targets, bool drops)
{
    if (outlet.setup.is_direct)
        return;
    spool_adjust(&outlet.feed, LEAST_ROOM + targets * ROOM_A_TARGET, drops);
    log_spool(drops);
}

FILE *outlet_stream(void)
{
    return outlet.setup.is_direct ? stdout : outlet.stream;
}

static void queue_piece(void)
{
    const long size = ftell(outlet.stream);
    if (size <= 0)
        return;
    fflush(outlet.stream);
    if (!spool_put(&outlet.feed, memory_check(outlet.piece), (size_t)size))
        log_warning("standard output is not read in time, so lines are dropped; probing goes on");
    rewind(outlet.stream);
}

void outlet_commit(void)
{
    if (!outlet.setup.is_direct)
        queue_piece();
    if (!outlet.flush_timer.position)
        loop_set_timer(outlet.setup.loop, &outlet.flush_timer, outlet.flushed_at + FLUSH_INTERVAL);
}

const struct spool_feed *outlet_feed(void)
{
    return &outlet.feed;
}

static void tell(void (*log)(const char *format, ...), const char *name, const char *news)
{
    struct error line;
    error_format(&line, "%s%s%s", name, *name ? ": " : "", news);
    if (outlet.setup.ticker)
        *outlet.setup.ticker = line;
    else
        log("%s", line.text);
}

void outlet_tell(const char *name, const char *news)
{
    tell(log_info, name, news);
}

void outlet_tell_event(const char *name, const char *news)
{
    tell(log_event, name, news);
}

void outlet_wind_down(void)
{
    outlet.setup.ticker = NULL;
    spool_close(&outlet.feed);
    log_close();
}

bool outlet_finish(struct error *error)
{
    if (outlet.setup.is_direct)
        return output_flush(error);
    queue_piece();
    const uint64_t lost = spool_finish(&outlet.feed);
    const int failure = spool_failure(outlet.feed.spool);
    if (failure)
        return output_refuse(failure, error);
    if (lost)
        log_warning("%" PRIu64 " line%s of standard output dropped, as it was not read in time", lost,
                    text_plural(lost));
    return true;
}
