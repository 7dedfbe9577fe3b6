/* One probe, and what became of it. */
#ifndef SENDER_FIGURES_SAMPLE_H
#define SENDER_FIGURES_SAMPLE_H

#include "net/datagram.h"
#include "stamp/packet.h"
#include "stamp/tlv/format.h"
#include "stamp/wire_time.h"

enum sample_fate {
    SAMPLE_EMPTY,
    SAMPLE_PENDING,
    SAMPLE_ANSWERED,
    SAMPLE_LOST,
    SAMPLE_LATE,   /* lost, and answered after that */
    SAMPLE_UNSENT, /* this host refused to send it */
    SAMPLE_AWAY,   /* no reply was to come here, and none did; so it is not known to be lost */
};

#define SAMPLE_QUEUED (5 * NANOS_MS)

/* Kept small: a fast run holds a few hundred thousand. Times are Unix time, each on its own end's clock. */
struct sample {
    int64_t sent_at; /* monotonic */
    uint64_t wire_t1;
    int64_t t1, t2, t3, t4;
    int64_t host_queue; /* its wait in this host's transmit queues, or NANOS_UNKNOWN */

    uint32_t sequence;
    uint32_t number;                       /* the reflector's sequence number */
    uint32_t top_number;                   /* the highest, if the request was duplicated */
    uint32_t sent_after;                   /* probes that had followed by the time of the reply */
    uint16_t numbers;                      /* how many the reflector spent on it */
    uint16_t train_length, train_received; /* replies, if the reflector has promised several; else 0 */
    uint16_t clock_steps;
    uint16_t offset_epoch; /* see clock_offset.h */
    uint16_t estimates[2]; /* ours and the reflector's */
    uint16_t size, reply_size;
    tlv_packed_set tlv_types; /* the TLVs that the probe carried */

    uint8_t fate;                 /* enum sample_fate */
    uint8_t t1_origin, t4_origin; /* enum timestamp_origin */
    uint8_t stages;               /* of its departure, whose timestamps have come */
    uint8_t t3_method;            /* enum stamp_method of the Follow-Up that corrected T3, or 0 */
    uint8_t ttl, arrival_ttl,
        reply_ttl; /* as sent, as it reached the reflector, as the reply reached us; 0: unknown */

    bool spans_step : 1;     /* our clock was stepped while it was under way */
    bool offset_jumped : 1;  /* the clocks' offset is not that of the reply before it */
    bool offset_foreign : 1; /* ... nor the one that the one-way figures are kept under */
    bool awaits_follow_up : 1;
    bool awaits_departure : 1;
    bool provisional : 1;     /* a later reply may show that T2 and T3 were misread */
    bool excludes_queues : 1; /* --host-queues exclude */
    bool rough_times : 1;     /* T2 and T3 are good for the round trip, but not for one-way delays */
    bool fragmented : 1, reply_fragmented : 1;
    bool
        has_follow_up : 1; /* its reply told when the one before had left, as only a stateful reflector can */
    bool empty_follow_up : 1; /* its reply served the TLV with zeros */
    bool followed_up : 1;     /* a later reply told when its own had left */
    bool corrected : 1;       /* ... and T3 was set to that */
    bool queued_there : 1;    /* ... which was SAMPLE_QUEUED later, or more */
    bool reordered : 1, reordered_reverse : 1;
    bool loaded : 1;         /* it was under way while a scheduled capacity test of ours loaded a path */
    bool new_port : 1;       /* the first from another source port */
    bool new_session : 1;    /* the first of a TWAMP session, whose reflector counts from here */
    bool expects_none : 1;   /* its reply is not to be sent, or not to this host */
    bool train_open : 1;     /* more replies may come */
    bool shares_numbers : 1; /* the reflector does not give each of this session's probes one number of its
                                own */
    bool sized : 1;          /* the reflector was asked for the size of its reply */
};

/* Each is NANOS_UNKNOWN unless it was measured. */
struct delays {
    int64_t elapsed; /* T4 - T1 */
    int64_t rtt, residence;
    int64_t forward, reverse;
};

/* With one-way delays under whatever offset the clocks have. */
struct delays sample_raw_delays(const struct sample *sample);

/* As they are reported: no one-way delays under a foreign or absurd offset. */
struct delays sample_delays(const struct sample *sample);

static inline bool sample_is_lost(const struct sample *sample)
{
    return sample->fate != SAMPLE_ANSWERED && sample->fate != SAMPLE_AWAY;
}

bool sample_is_synchronized(const struct sample *sample);

/* Routers on the way, or -1. The reply is taken to have started with a TTL of 64, 128 or 255. */
int sample_forward_hops(const struct sample *sample);
int sample_reverse_hops(const struct sample *sample);

#endif
