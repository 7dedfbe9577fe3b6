/*
 * What a request's TLVs of RFC 9503, 9534 and 10052 make of its reply: whether there is one, where it goes,
 * and how many of what size. Calls neither the kernel nor a clock.
 */
#ifndef REFLECTOR_REFLECT_STEERING_H
#define REFLECTOR_REFLECT_STEERING_H

#include "net/lookup.h"
#include "stamp-reflector/reflect/reflect.h"

/* A request for a train is kept while that lasts, and may have this size without its padding. */
enum { STEERING_KEPT_SIZE = 1500 };

/* What the host knows. */
struct steering_facts {
    const struct link_table *links; /* or NULL */
    struct datagram_way
        back; /* for a frame to the request's last hop; it has no interface if there is none */
    bool sends_frames;
    uint32_t mark;

    /* As in lookup.h. */
    struct lookup_route (*route)(int fd, const struct lookup_question *question);
    bool (*leads_through)(int fd, const struct lookup_question *question);
    int fd;
};

/* What a request asks for. */
struct steering_orders {
    unsigned types;
    struct address node;
    struct return_path path;
    struct tlv_micro_session ids;
    struct tlv_train train;
};

struct steering {
    struct tlv_rulings rulings;
    uint64_t outcomes; /* a bit for each enum reflector_counter that it adds to */

    struct address source, destination;
    struct datagram_way way; /* without its segments */
    struct segments segments;
    bool as_frame, is_redirected;

    size_t size; /* 0: that of the request, whose padding stays as it is */
    uint16_t count;
    int64_t gap;
    size_t entry; /* with a count above 1, the train is in progress until budgets_end_train() for this */
};

/* Reads the orders, and enters the session. False if the request gets no reply, which is counted. */
bool steering_admit(struct reflector *reflector, struct reflection *reflection,
                    const struct steering_facts *facts, struct steering_orders *orders);

/* Decides, and spends from the budgets. With `as_usual`, the reply takes no way but the usual one. */
struct steering steering_decide(struct reflector *reflector, const struct reflection *reflection,
                                const struct steering_facts *facts, const struct steering_orders *orders,
                                bool as_usual);

/* Whether it takes another way than the usual one, which is left if the kernel refuses it. */
bool steering_is_unusual(const struct steering *steering, const struct datagram *request);

/* Whether a policy, such as one from a reload, lets a train go on. */
bool steering_is_permitted(const struct steering *steering, const struct policy *policy);

/*
 * Step 2 of reflect.h. It leaves the request as it is, and makes the reflection that of `reply`, whose
 * payload must have room for any datagram. The reply refers to `way` and to the steering.
 */
void steering_answer(struct reflector *reflector, struct reflection *reflection,
                     const struct steering *steering, struct datagram *reply, struct datagram_way *way);

#endif
