#include "stamp-reflector/worker/responder.h"

#include "stamp/tlv/direct.h"
#include "stamp/tlv/follow_up.h"
#include "stamp/tlv/location.h"

enum { MISSES_BEFORE_TELLING = 8 };

/* Replies that are sent with one system call. */
struct group {
    size_t count;
    struct reflection reflections[PACE_TOGETHER];
    struct datagram replies[PACE_TOGETHER];
};

static void tell(struct responder *responder, struct event event)
{
    events_add(&responder->events, event, responder->reflector.now);
}

static void check_departure(struct responder *responder, struct listener *listener,
                            const struct reflection *reflection)
{
    const struct session *session = reflection->session;
    if (session->awaited && listener->uncollected)
        listener_collect(listener);
    const struct timestamp left = session->departure.left;
    const enum timestamp_origin best = MIN(
        timestamping_best(responder->timestamping, reflection->datagram->interface),
        timestamping_transmits_in_hardware(responder->timestamping) ? TIMESTAMP_HARDWARE : TIMESTAMP_KERNEL);
    const bool unknown = session->sequence && left.time == NANOS_UNKNOWN;
    const bool missed = session->awaited && left.origin == TIMESTAMP_USER;
    responder->reflector.counters[COUNT_TRANSMIT_FALLBACK] +=
        unknown || (session->awaited && left.origin < best);
    responder->departures_missed = missed ? responder->departures_missed + 1 : 0;
    if (responder->departures_missed == MISSES_BEFORE_TELLING)
        tell(responder, (struct event){EVENT_NO_DEPARTURES, session->key.sender});
}

static void add_facts(struct responder *responder, struct listener *listener, struct reflection *reflection)
{
    const struct policy *policy = reflection->policy;
    if (reflect_wants(reflection, TLV_LOCATION) && responder->frames &&
        policy_discloses(policy, DISCLOSE_MAC))
        reflection->mac = link_source_find(responder->frames, reflection->datagram);
    if (reflect_wants(reflection, TLV_DIRECT) && *policy->count_interface)
        reflection->counts_known =
            link_count(responder->link_fd, policy->count_interface, &reflection->counts);
    if (reflect_wants(reflection, TLV_FOLLOW_UP) && reflection->session)
        check_departure(responder, listener, reflection);
}

static void answer(struct responder *responder, struct listener *listener, struct datagram *request,
                   struct group *group)
{
    struct reflection *reflection = &group->reflections[group->count];
    request->vrf = link_table_vrf_index(responder->links, request->interface);
    if (!reflect_admit(&responder->reflector, request, reflection))
        return;
    responder->reflector.counters[COUNT_RECEIVE_FALLBACK] +=
        request->arrival.origin < timestamping_best(responder->timestamping, request->interface);
    add_facts(responder, listener, reflection);
    reflect_answer(&responder->reflector, reflection);
    group->replies[group->count++] = *request;
    if (reflection->policy->stateful && !reflection->session)
        tell(responder, (struct event){EVENT_TABLE_FULL, request->remote});
    if (reflection->access_change.id)
        tell(responder, (struct event){.kind = EVENT_ACCESS_CHANGED,
                                       .sender = request->remote,
                                       .report = reflection->access_change});
}

/* Sends from reply `first` on, until the end or a failure. Returns how many it has dealt with. */
static size_t send_from(struct responder *responder, struct listener *listener, const struct group *group,
                        size_t first)
{
    const struct reflection *reflections = group->reflections + first;
    const size_t count = group->count - first;
    const int64_t step = pace_step(&responder->pace);
    struct session *timed_for[PACE_TOGETHER];
    for (size_t i = 0; i < count; i++)
        timed_for[i] = reflect_wants(&reflections[i], TLV_FOLLOW_UP) && reflect_is_latest(&reflections[i])
                           ? reflections[i].session
                           : NULL;
    const int64_t began = clock_realtime();
    for (size_t i = 0; i < count; i++)
        reflect_seal(&responder->reflector, &reflections[i], began + (int64_t)i * step);
    const int64_t sealed = count > 1 ? clock_monotonic() : 0;
    const int sent = listener_send(listener, group->replies + first, timed_for, count);
    if (sent > 1)
        pace_learn(&responder->pace, (size_t)sent, clock_monotonic() - sealed);
    for (int i = 0; i < MAX(sent, 1); i++)
        reflect_finish(&responder->reflector, &reflections[i], sent > 0);
    if (sent < 0)
        tell(responder, (struct event){.kind = EVENT_SEND_FAILED,
                                       .sender = group->replies[first].remote,
                                       .error = -sent});
    return (size_t)MAX(sent, 1);
}

void responder_serve(struct responder *responder, struct listener *listener, struct udp_batch batch)
{
    const int64_t now = clock_monotonic();
    const size_t size = pace_group_size(&responder->pace, batch.count);
    struct group group;
    reflect_set_time(&responder->reflector, now, clock_quality(now));
    for (size_t next = 0; next < batch.count;) {
        for (group.count = 0; next < batch.count && group.count < size; next++)
            answer(responder, listener, &batch.datagrams[next], &group);
        if (group.count && warm_up_run(responder->warm_up, group.replies[0].remote.family, now))
            listener_collect(listener);
        for (size_t done = 0; done < group.count;)
            done += send_from(responder, listener, &group, done);
    }
    if (listener->uncollected)
        listener_collect(listener);
}
