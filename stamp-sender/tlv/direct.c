/* Direct Measurement: the loss in each direction, by how far the counters of the two ends have moved. */
#include "stamp-sender/tlv/view.h"

#include "stamp/packet.h"
#include "stamp/tlv/direct.h"

#include <inttypes.h>

struct way {
    uint64_t sent, received;
};

/* Of one session. */
struct reading {
    bool based; /* the counters below have a first reading */
    struct tlv_direct last;
    uint32_t last_received, last_number;
};

struct totals {
    uint64_t spans; /* pairs of replies whose differences are added up below */
    struct way forward, reverse;
    struct reading readings[];
};

static bool is_implied(const struct tlv_options *options)
{
    return *options->count_interface;
}

static void ask(struct bytes value, const struct view_probe *probe)
{
    tlv_direct_ask(value, probe->in_profile);
}

/* A counter that fell has started again, unless the reply is only an older one that was overtaken. */
static bool has_restarted(const struct reading *reading, const struct tlv_direct *direct,
                          const struct view_reply *reply)
{
    const struct tlv_direct *last = &reading->last;
    const bool fell = sequence_distance(reply->number, reading->last_number) <= 0 ||
                      sequence_distance(direct->sender_sent, last->sender_sent) < 0 ||
                      sequence_distance(direct->reflector_received, last->reflector_received) < 0 ||
                      sequence_distance(direct->reflector_sent, last->reflector_sent) < 0;
    return fell && !reply->reordered;
}

/* Adds how far a counter has moved, modulo 2^32. One that a reordered reply shows lower has not moved. */
static void advance(uint64_t *total, uint32_t *last, uint32_t value)
{
    if (sequence_distance(value, *last) > 0) {
        *total += value - *last;
        *last = value;
    }
}

static void take(void *kept, struct bytes value, const struct view_reply *reply)
{
    struct totals *totals = kept;
    struct reading *reading = &totals->readings[reply->lane];
    const struct tlv_direct direct = tlv_direct_read(value);
    if (!reply->counted)
        return;
    if (!reading->based || has_restarted(reading, &direct, reply)) {
        reading->based = true;
        reading->last = direct;
        reading->last_received = reply->in_profile;
        reading->last_number = reply->number;
        return;
    }
    totals->spans++;
    advance(&totals->forward.sent, &reading->last.sender_sent, direct.sender_sent);
    advance(&totals->forward.received, &reading->last.reflector_received, direct.reflector_received);
    advance(&totals->reverse.sent, &reading->last.reflector_sent, direct.reflector_sent);
    advance(&totals->reverse.received, &reading->last_received, reply->in_profile);
    if (sequence_distance(reply->number, reading->last_number) > 0)
        reading->last_number = reply->number;
}

/*
 * The packets lost on one way, or -1 if that is unknown: more received than sent, either way, shows that the
 * two ends do not count the same packets. Those that our own socket `dropped` had arrived, and are not lost.
 */
static int64_t loss_of(const struct totals *totals, const struct way *way, uint64_t dropped)
{
    if (totals->forward.received > totals->forward.sent || totals->reverse.received > totals->reverse.sent)
        return -1;
    const uint64_t missing = way->sent - way->received;
    return (int64_t)(missing - MIN(missing, dropped));
}

static json_t *describe_way(const struct totals *totals, const struct way *way, uint64_t dropped)
{
    if (!totals->spans)
        return json_null();
    return json_pack("{so so so}", "sent", output_json_total(way->sent), "received",
                     output_json_total(way->received), "lost",
                     output_json_count(loss_of(totals, way, dropped)));
}

static void describe(const struct view_result *result, json_t *object)
{
    const struct totals *totals = result->kept;
    json_object_set_new(object, "forward", describe_way(totals, &totals->forward, 0));
    json_object_set_new(object, "reverse", describe_way(totals, &totals->reverse, result->socket_drops));
}

static void say_way(const struct notes *notes, const char *name, const struct way *way, int64_t lost)
{
    if (lost >= 0)
        notes_say(notes, "direct", "%s: %" PRId64 " of %" PRIu64 " packets lost", name, lost, way->sent);
    else
        notes_say(notes, "direct",
                  "%s: %" PRIu64 " packets sent and %" PRIu64
                  " received; the ends count different things, or the path duplicates",
                  name, way->sent, way->received);
}

static void say(const struct view_result *result, const struct notes *notes)
{
    const struct totals *totals = result->kept;
    if (!totals->spans) {
        notes_say(notes, "direct", "it takes two replies to count anything");
        return;
    }
    say_way(notes, "forward", &totals->forward, loss_of(totals, &totals->forward, 0));
    say_way(notes, "reverse", &totals->reverse, loss_of(totals, &totals->reverse, result->socket_drops));
}

const struct tlv_view direct_view = {
    .type = TLV_DIRECT,
    .is_choice = true,
    .is_implied = is_implied,
    .ask = ask,
    .kept_size = sizeof(struct totals),
    .lane_size = sizeof(struct reading),
    .take = take,
    .describe = describe,
    .say = say,
};
