#include "stamp-reflector/worker/steered.h"

#include "base/memory.h"
#include "stamp-reflector/reflect/steering.h"

#include <errno.h>

enum { NO_KEY = -1 };

/* It holds no pointer to a policy, a key or a session, as any of them may go while it lasts. */
struct train {
    struct steering steering; /* whose count is that of the replies still to be sent */
    int64_t slot, due;        /* on the grid; and later than that while it catches up */
    struct listener *listener;
    struct datagram request; /* whose payload is below */
    struct link_address mac;
    struct session_key session; /* without a sender if it has none */
    int key_id;
    bool auth;
    uint8_t payload[STEERING_KEPT_SIZE];
};

struct steered {
    struct dispatch *dispatch;
    size_t count;
    int64_t deadline;
    uint8_t outbox[DATAGRAM_MAX_SIZE];
    struct train trains[POLICY_MAX_TRAINS]; /* the daemon's budget keeps them within this */
};

struct steered *steered_create(struct dispatch *dispatch)
{
    struct steered *steered = memory_new(1, sizeof *steered);
    steered->dispatch = dispatch;
    steered->deadline = NANOS_NEVER;
    return steered;
}

void steered_destroy(struct steered *steered)
{
    free(steered);
}

/* A queue that is full loses a reply as the path would, and is no reason to take another. */
static bool is_refusal(int result)
{
    return result < 0 && result != -ENOBUFS && result != -EAGAIN;
}

/* One reply. `reflection` refers to `datagram`, and that to `way`. */
struct attempt {
    struct reflection reflection;
    struct datagram datagram;
    struct datagram_way way;
};

static int send_reply(struct steered *steered, struct listener *listener, const struct reflection *request,
                      const struct steering *steering, struct attempt *attempt)
{
    struct dispatch *dispatch = steered->dispatch;
    struct listener *outlet = steering->as_frame ? dispatch->frame_outlet : listener;
    attempt->reflection = *request;
    attempt->datagram.payload = BYTES_OF(steered->outbox);
    dispatch_add_facts(dispatch, outlet, &attempt->reflection);
    steering_answer(&dispatch->reflector, &attempt->reflection, steering, &attempt->datagram, &attempt->way);
    dispatch_warm_up(dispatch, outlet, steering->destination.family);
    const int result = dispatch_send(dispatch, outlet, &attempt->reflection, &attempt->datagram, 1);
    if (outlet->uncollected)
        listener_collect(outlet);
    return result;
}

static int key_id_of(const struct reflector *reflector, const struct reflection *reflection)
{
    const struct policy_keys *keys = &reflection->policy->keys;
    for (size_t i = 0; i < keys->count; i++)
        if (reflector->keyring->by_id[keys->ids[i]] == reflection->key)
            return keys->ids[i];
    return NO_KEY;
}

/* After a stall it goes on at no more than twice its rate. */
static void move_on(struct train *train, int64_t now)
{
    train->steering.count--;
    train->slot += train->steering.gap;
    train->due = MAX(train->slot, now + train->steering.gap / 2);
}

static void begin_train(struct steered *steered, struct listener *listener, const struct reflection *request,
                        const struct steering *steering)
{
    struct train *train = &steered->trains[steered->count++];
    const int64_t now = clock_monotonic();
    *train = (struct train){.steering = *steering,
                            .slot = now,
                            .listener = listener,
                            .request = *request->datagram,
                            .mac = request->mac,
                            .key_id = key_id_of(&steered->dispatch->reflector, request),
                            .auth = request->policy->auth};
    if (request->session)
        train->session = request->session->key;
    train->request.payload.size = tlv_list_strip(&request->tlvs, BYTES_OF(train->payload));
    move_on(train, now);
    steered->deadline = MIN(steered->deadline, train->due);
}

static void book(struct dispatch *dispatch, const struct steering *steering, const struct address *sender)
{
    for (size_t counter = 0; counter < REFLECTOR_COUNTERS; counter++)
        dispatch->reflector.counters[counter] += steering->outcomes >> counter & 1;
    if (steering->outcomes >> DECLINED_CONFLICT & 1)
        dispatch_tell(dispatch, (struct event){EVENT_CONFLICT, *sender});
    if (steering->outcomes >> DECLINED_BUDGET & 1)
        dispatch_tell(dispatch, (struct event){EVENT_BUDGET, *sender});
}

void steered_serve(struct steered *steered, struct listener *listener, struct reflection *request)
{
    struct dispatch *dispatch = steered->dispatch;
    struct reflector *reflector = &dispatch->reflector;
    const struct link_arrival arrival = dispatch_find_frame(dispatch, request);
    const struct steering_facts facts = {.links = dispatch->links,
                                         .back = arrival.back,
                                         .sends_frames = dispatch->frame_outlet != NULL,
                                         .mark = (uint32_t)reflector->config->mark,
                                         .route = lookup_route,
                                         .leads_through = lookup_leads_through,
                                         .fd = dispatch->link_fd};
    struct steering_orders orders;
    struct attempt attempt;
    request->mac = arrival.sender;
    if (!steering_admit(reflector, request, &facts, &orders))
        return;
    const struct reflector unanswered = *reflector;
    const struct session session = request->session ? *request->session : (struct session){0};
    struct steering steering = steering_decide(reflector, request, &facts, &orders, false);
    int result = send_reply(steered, listener, request, &steering, &attempt);
    /* The kernel has refused the way. Then the reply is made anew, as though that had never been tried. */
    if (is_refusal(result) && steering_is_unusual(&steering, request->datagram)) {
        if (steering.count > 1)
            budgets_end_train(reflector->budgets, steering.entry);
        if (request->session)
            *request->session = session;
        *reflector = unanswered;
        steering = steering_decide(reflector, request, &facts, &orders, true);
        result = send_reply(steered, listener, request, &steering, &attempt);
    }
    if (result > 0)
        reflector->counters[COUNT_REPLIES]++;
    else
        dispatch_give_up(dispatch, &attempt.reflection, -result, DISCARD_SEND_FAILED);
    book(dispatch, &steering, &request->datagram->remote);
    dispatch_tell_news(dispatch, &attempt.reflection, &request->datagram->remote);
    if (steering.count > 1)
        begin_train(steered, listener, request, &steering);
}

int64_t steered_deadline(const struct steered *steered)
{
    return steered->deadline;
}

/* False if a reload has withdrawn what the train was granted by. */
static bool resume(const struct reflector *reflector, struct train *train, struct reflection *request)
{
    train->request.payload.data = train->payload;
    const struct policy *policy = policies_match(&reflector->config->policies, &train->request);
    if (!policy || policy->auth != train->auth || (policy->require_hmac && train->key_id == NO_KEY) ||
        !steering_is_permitted(&train->steering, policy))
        return false;
    *request =
        (struct reflection){.datagram = &train->request,
                            .policy = policy,
                            .session = session_table_find(reflector->sessions, &train->session),
                            .request = packet_read_request(train->request.payload, policy->auth),
                            .tlvs = tlv_list_survey(train->request.payload, policy->auth),
                            .tlvs_trusted = true,
                            .key = train->key_id == NO_KEY ? NULL : reflector->keyring->by_id[train->key_id],
                            .mac = train->mac};
    return key_id_of(reflector, request) == train->key_id;
}

static void continue_train(struct steered *steered, struct train *train)
{
    struct dispatch *dispatch = steered->dispatch;
    struct reflection request;
    struct attempt attempt;
    if (!resume(&dispatch->reflector, train, &request)) {
        dispatch->reflector.counters[COUNT_TRAIN_FAILURES] += train->steering.count;
        train->steering.count = 0;
        return;
    }
    const int result = send_reply(steered, train->listener, &request, &train->steering, &attempt);
    if (result > 0)
        dispatch->reflector.counters[COUNT_TRAIN_REPLIES]++;
    else
        dispatch_give_up(dispatch, &attempt.reflection, -result, COUNT_TRAIN_FAILURES);
    move_on(train, dispatch->reflector.now);
}

void steered_continue(struct steered *steered, int64_t now)
{
    struct reflector *reflector = &steered->dispatch->reflector;
    reflect_set_time(reflector, now, clock_quality(now));
    steered->deadline = NANOS_NEVER;
    for (size_t i = steered->count; i-- > 0;) {
        struct train *train = &steered->trains[i];
        if (train->due <= now)
            continue_train(steered, train);
        if (train->steering.count) {
            steered->deadline = MIN(steered->deadline, train->due);
        } else {
            budgets_end_train(reflector->budgets, train->steering.entry);
            *train = steered->trains[--steered->count];
        }
    }
}
