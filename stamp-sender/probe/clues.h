/* What a session has seen short of a reply, from which the cause of a silence can be told. Starts as zeros.
 */
#ifndef SENDER_PROBE_CLUES_H
#define SENDER_PROBE_CLUES_H

#include "udp/route.h"

/* Datagrams that were not taken for replies. The later in this list, the more one tells. */
enum stray_kind {
    STRAY_NONE,
    STRAY_UNRELATED, /* from another address, and no answer to a probe */
    STRAY_UNKNOWN,
    STRAY_SHORT,
    STRAY_UNAUTHENTIC,
    STRAY_ECHO,
    STRAY_PLAIN, /* an unauthenticated reply to an authenticated probe */
    STRAY_OTHER_SSID,
    STRAY_OTHER_SOURCE, /* a true reply, but not from where the probe went */
};

struct stray {
    enum stray_kind kind;
    struct address source;
    uint16_t size, ssid;
};

struct clues {
    struct udp_route route;
    int send_error;       /* the latest errno value */
    bool stamped;         /* a probe was sent with a request for timestamps */
    unsigned stages;      /* that any probe was seen to pass */
    struct bounce bounce; /* the latest */
    struct stray stray;   /* the most telling */
    int64_t latest_reply; /* the longest time that a late reply took */
};

#endif
