#include "stamp-reflector/worker/responder.h"

/* Replies that are sent with one system call. */
struct group {
    size_t count;
    struct reflection reflections[PACE_TOGETHER];
    struct datagram replies[PACE_TOGETHER];
};

static void send_group(struct dispatch *dispatch, struct listener *listener, struct group *group)
{
    if (group->count)
        dispatch_warm_up(dispatch, listener, group->replies[0].remote.family);
    for (size_t done = 0; done < group->count;) {
        const int sent = dispatch_send(dispatch, listener, group->reflections + done, group->replies + done,
                                       group->count - done);
        if (sent > 0)
            dispatch->reflector.counters[COUNT_REPLIES] += (size_t)sent;
        else
            dispatch_give_up(dispatch, &group->reflections[done], -sent, DISCARD_SEND_FAILED);
        done += (size_t)MAX(sent, 1);
    }
    group->count = 0;
}

static void answer(struct dispatch *dispatch, struct steered *steered, struct listener *listener,
                   struct datagram *request, struct group *group)
{
    struct reflection *reflection = &group->reflections[group->count];
    request->vrf = link_table_vrf_index(dispatch->links, request->interface);
    const uint64_t policed = dispatch->reflector.counters[DISCARD_SESSION_RATE];
    if (!reflect_admit(&dispatch->reflector, request, reflection)) {
        /* The client takes this for loss on the path, so the operator should know. */
        if (dispatch->reflector.counters[DISCARD_SESSION_RATE] != policed)
            dispatch_tell(dispatch, (struct event){EVENT_SESSION_RATE, request->remote});
        return;
    }
    dispatch->reflector.counters[COUNT_RECEIVE_FALLBACK] +=
        request->arrival.origin < timestamping_best(dispatch->timestamping, request->interface);
    if (reflect_is_steered(reflection)) {
        send_group(dispatch, listener, group);
        steered_serve(steered, listener, reflection);
        return;
    }
    if (reflection->tlvs.types) {
        reflection->mac = dispatch_find_frame(dispatch, reflection).sender;
        dispatch_add_facts(dispatch, listener, reflection);
    }
    reflect_answer(&dispatch->reflector, reflection);
    group->replies[group->count++] = *request;
    dispatch_tell_news(dispatch, reflection, &request->remote);
}

void responder_serve(struct dispatch *dispatch, struct steered *steered, struct listener *listener,
                     struct udp_batch batch)
{
    const int64_t now = clock_monotonic();
    const size_t size = pace_group_size(&dispatch->pace, batch.count);
    struct group group;
    group.count = 0;
    reflect_set_time(&dispatch->reflector, now, clock_quality(now));
    dispatch->reflector.only_managed = listener->only_managed;
    for (size_t next = 0; next < batch.count; next++) {
        answer(dispatch, steered, listener, &batch.datagrams[next], &group);
        if (group.count == size)
            send_group(dispatch, listener, &group);
    }
    send_group(dispatch, listener, &group);
    if (listener->uncollected)
        listener_collect(listener);
}
