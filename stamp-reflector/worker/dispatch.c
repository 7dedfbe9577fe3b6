#include "stamp-reflector/worker/dispatch.h"

#include "stamp/tlv/direct.h"
#include "stamp/tlv/follow_up.h"

enum { MISSES_BEFORE_TELLING = 8 };

struct link_arrival dispatch_find_frame(const struct dispatch *dispatch, const struct reflection *reflection)
{
    struct link_arrival arrival = {0};
    if (dispatch->frames && reflection->tlvs_trusted &&
        reflection->tlvs.types &
            (TLV_BIT(TLV_LOCATION) | TLV_BIT(TLV_RETURN_PATH) | TLV_BIT(TLV_MICRO_SESSION)))
        arrival = link_source_find(dispatch->frames, reflection->datagram, dispatch->links);
    return arrival;
}

static void check_departure(struct dispatch *dispatch, struct listener *listener,
                            const struct reflection *reflection)
{
    const struct session *session = reflection->session;
    if (session->awaited && listener->uncollected)
        listener_collect(listener);
    const struct timestamp left = session->departure.left;
    const enum timestamp_origin best = MIN(
        timestamping_best(dispatch->timestamping, reflection->datagram->interface),
        timestamping_transmits_in_hardware(dispatch->timestamping) ? TIMESTAMP_HARDWARE : TIMESTAMP_KERNEL);
    const bool unknown = session->sequence && left.time == NANOS_UNKNOWN;
    const bool missed = session->awaited && left.origin == TIMESTAMP_USER;
    dispatch->reflector.counters[COUNT_TRANSMIT_FALLBACK] +=
        unknown || (session->awaited && left.origin < best);
    dispatch->departures_missed = missed ? dispatch->departures_missed + 1 : 0;
    if (dispatch->departures_missed == MISSES_BEFORE_TELLING)
        dispatch_tell(dispatch, (struct event){EVENT_NO_DEPARTURES, session->key.sender});
}

void dispatch_add_facts(struct dispatch *dispatch, struct listener *listener, struct reflection *reflection)
{
    const struct policy *policy = reflection->policy;
    if (reflect_wants(reflection, TLV_DIRECT) && *policy->count_interface)
        reflection->counts_known =
            link_count(dispatch->link_fd, policy->count_interface, &reflection->counts);
    if (reflect_wants(reflection, TLV_FOLLOW_UP) && reflection->session)
        check_departure(dispatch, listener, reflection);
}

void dispatch_tell_news(struct dispatch *dispatch, const struct reflection *reflection,
                        const struct address *sender)
{
    if (reflection->policy->stateful && !reflection->session)
        dispatch_tell(dispatch, (struct event){EVENT_TABLE_FULL, *sender});
    if (reflection->access_change.id)
        dispatch_tell(dispatch, (struct event){.kind = EVENT_ACCESS_CHANGED,
                                               .sender = *sender,
                                               .report = reflection->access_change});
}

void dispatch_warm_up(struct dispatch *dispatch, struct listener *listener, int family)
{
    if (warm_up_run(dispatch->warm_up, family, dispatch->reflector.now))
        listener_collect(listener);
}

int dispatch_send(struct dispatch *dispatch, struct listener *listener, const struct reflection *reflections,
                  const struct datagram *replies, size_t count)
{
    const int64_t step = pace_step(&dispatch->pace);
    struct session *timed_for[PACE_TOGETHER];
    for (size_t i = 0; i < count; i++)
        timed_for[i] = reflect_wants(&reflections[i], TLV_FOLLOW_UP) && reflect_is_latest(&reflections[i])
                           ? reflections[i].session
                           : NULL;
    const int64_t began = clock_realtime();
    for (size_t i = 0; i < count; i++)
        reflect_seal(&dispatch->reflector, &reflections[i], began + (int64_t)i * step);
    const int64_t sealed = count > 1 ? clock_monotonic() : 0;
    const int sent = listener_send(listener, replies, timed_for, count);
    if (sent > 1)
        pace_learn(&dispatch->pace, (size_t)sent, clock_monotonic() - sealed);
    return sent;
}

void dispatch_give_up(struct dispatch *dispatch, const struct reflection *reflection, int cause,
                      enum reflector_counter counter)
{
    reflect_withdraw(reflection);
    dispatch->reflector.counters[counter]++;
    dispatch_tell(
        dispatch,
        (struct event){.kind = EVENT_SEND_FAILED, .sender = reflection->datagram->remote, .error = cause});
}
