/*
 * The messages of the load/status protocol (RFC 9946), in versions 8, 9, 11 and 20. Members hold what the
 * wire does, in its units; one that a version lacks is read as 0. The authentication fields are pdu_auth.h's.
 */
#ifndef CAPACITY_PDU_H
#define CAPACITY_PDU_H

#include "base/bytes.h"

#include <math.h>

enum pdu_id {
    PDU_SETUP = 0xACE1,
    PDU_ACTIVATION = 0xACE2,
    PDU_NULL = 0xDEAD,
    PDU_LOAD = 0xBEEF,
    PDU_STATUS = 0xFEED
};

enum {
    PDU_PORT = 24601,
    PDU_OLD_PORT = 25000, /* of the versions before 20 */
    PDU_MAX_SIZE = 204,   /* of all but load */
    PDU_MAX_FLOWS = 24,
    PDU_STOP = 2, /* a test action; 1 is taken for the same */
    PDU_RX_STOPPED_S = 1,
    PDU_MOST_SOCKET_DROPS = 0xFFFFFF,
};

#define PDU_NO_DATA UINT32_MAX

/* Versions 8 and 9 have one flow to a test, no key ID, and shorter messages. */
static inline bool pdu_is_early(unsigned version)
{
    return version < 10;
}

/* Of a load PDU, the size of its header. */
size_t pdu_size(enum pdu_id id, unsigned version);

enum setup_command { SETUP_REQUEST = 1, SETUP_RESPONSE = 2 };
enum setup_modifier { SETUP_JUMBO = 1, SETUP_TRADITIONAL_MTU = 2 };
enum { SETUP_UPSTREAM = 0x8000, SETUP_MAX_MBPS = 0x7FFF }; /* the parts of `bandwidth` */

enum setup_code {
    SETUP_NO_CODE,
    SETUP_ACCEPTED,
    SETUP_BAD_VERSION,
    SETUP_BAD_JUMBO,
    SETUP_KEY_UNEXPECTED,
    SETUP_KEY_REQUIRED,
    SETUP_BAD_MODE,
    SETUP_BAD_DIGEST,
    SETUP_BAD_TIME,
    SETUP_BANDWIDTH_REQUIRED,
    SETUP_NO_BANDWIDTH,
    SETUP_BAD_MTU,
    SETUP_BAD_FLOWS,
    SETUP_NO_ROOM,
};

struct setup_pdu {
    bool early; /* has the layout of versions 8 and 9, whichever version it names */
    uint32_t version, flow_index, flow_count, test_id;
    uint32_t command, code;
    uint32_t bandwidth, test_port, modifiers;
    uint32_t auth_mode, auth_time, key_id;
};

struct transmitter {
    uint32_t interval_us; /* 0: off */
    uint32_t payload, burst;
};

/* Two periodic transmitters, the second with one more datagram of `addon` octets after each burst. */
struct sending_rate {
    struct transmitter first, second;
    uint32_t addon;
};

enum activation_direction { ACTIVATION_UP = 1, ACTIVATION_DOWN = 2 };
enum activation_code { ACTIVATION_NO_CODE, ACTIVATION_ACCEPTED, ACTIVATION_REFUSED };
enum activation_modifier { ACTIVATION_START_ROW = 1, ACTIVATION_RANDOM_PAYLOAD = 2 };
enum { ACTIVATION_SEARCH = 0xFFFF }; /* in place of a row */
enum activation_algorithm { ALGORITHM_B = 0, ALGORITHM_C = 1, ALGORITHM_FAST = 250 };

/* udpst's use of a reserved octet of version 20: a trial is congested if more than (value - 1) / 255 of it is
 * marked CE. */
enum { ACTIVATION_CE_SCALE = 255 };

/* Our own use of another reserved octet of version 20, which other servers ignore. */
enum activation_extra {
    /*
     * Count CE marks, but do not steer by them. udpst counts only under a threshold, so the request has the
     * highest. A server that knows this bit answers with no threshold, and with ACTIVATION_COUNTS_CE in its
     * place, as others echo it.
     */
    ACTIVATION_COUNT_CE = 1,
    ACTIVATION_PAIRED = 2, /* half of the test's flows go the other way */
    ACTIVATION_COUNTS_CE = 4,
};

struct activation_pdu {
    uint32_t version, direction, code;
    uint32_t low_delay_ms, upper_delay_ms, trial_ms, duration_s;
    uint32_t subinterval_ms; /* whole seconds before version 20 */
    uint32_t traffic_class, row, one_way, fast_step, confirm_count, error_limit, loss_only;
    uint32_t modifiers, algorithm;
    uint32_t ce_threshold; /* 0: none */
    uint32_t extras;
    struct sending_rate rate;
};

static inline bool pdu_is_fixed_rate(const struct activation_pdu *pdu)
{
    return pdu->row != ACTIVATION_SEARCH && !(pdu->modifiers & ACTIVATION_START_ROW);
}

/* The share of marks that a trial may have; NAN if there is no threshold. */
static inline double pdu_ce_share(const struct activation_pdu *pdu)
{
    return pdu->ce_threshold ? (double)(pdu->ce_threshold - 1) / ACTIVATION_CE_SCALE : (double)NAN;
}

/* Whether status messages tell of CE marks. They do so in the place of their digest. */
static inline bool pdu_reports_ce(const struct activation_pdu *pdu)
{
    return pdu->ce_threshold || pdu->extras & ACTIVATION_COUNTS_CE;
}

/* In place of statuses_missed, udpst sends this if the latest status message was late or repeated. */
enum { PDU_STATUS_LATE = 0xFFFF };

struct load_pdu {
    uint32_t action, sequence, size, statuses_missed;
    uint32_t rx_stopped; /* no status message has come for PDU_RX_STOPPED_S */
    uint32_t echo_s, echo_ns, sent_s, sent_ns, echo_delay_ms;
};

/* What the receiver of the load saw in a trial or a sub-interval. Delays are variations. */
struct status_counts {
    uint32_t datagrams, octets_high, octets, duration_us;
    uint32_t lost, reordered, duplicates;
    uint32_t marked; /* with CE */
    uint32_t delay_min_ms, delay_max_ms, delay_sum_ms, delay_count;
};

/* How far a delay on the wire may be off: it has whole milliseconds, and a sender's bursts may be as long. */
#define PDU_ROUNDING_MS 1.5

/* The datagrams that arrived in a trial, without the duplicates. */
static inline uint32_t pdu_trial_originals(const struct status_counts *trial)
{
    return trial->duplicates < trial->datagrams ? trial->datagrams - trial->duplicates : 0;
}

/* The IP bits that arrived in a trial, without the duplicates. `overhead` is the octets of IP and UDP. */
static inline double pdu_trial_bits(const struct status_counts *trial, uint32_t overhead)
{
    const uint32_t originals = pdu_trial_originals(trial);
    return originals ? 8 * ((double)trial->octets / trial->datagrams + overhead) * originals : 0;
}

struct status_pdu {
    uint32_t action, sequence;
    struct sending_rate rate;
    uint32_t subinterval_number;
    struct status_counts subinterval;
    uint32_t rtt_low_ms, rtt_high_ms, elapsed_ms; /* of that sub-interval; the RTTs are variations */
    struct status_counts trial;
    uint32_t clock_delta_ms; /* signed */
    uint32_t rtt_min_ms, rtt_variation_ms, minimum_fell;
    uint32_t sent_s, sent_ns;
    uint32_t rx_stopped; /* no load has come for PDU_RX_STOPPED_S */
    /*
     * How often the receiver's own socket dropped load in that sub-interval. This is not in RFC 9946: it lies
     * in reserved octets of version 20, which other implementations ignore, and which stay 0 without drops.
     */
    uint32_t socket_drops;
    uint32_t ecn_flags;
};

enum { STATUS_ECN_CLEARED = 1 }; /* some load has arrived without its ECN bits */

/* For a test whose status messages do not tell of CE marks, and so have zeros or a digest in their place. */
static inline void pdu_drop_ce(struct status_pdu *status)
{
    status->trial.marked = status->subinterval.marked = status->ecn_flags = 0;
}

/* A decoder fails on a wrong ID, size or checksum. An encoder returns the part of `out` that it filled. */
bool pdu_decode_setup(struct bytes in, struct setup_pdu *pdu);
struct bytes pdu_encode_setup(const struct setup_pdu *pdu, struct bytes out);

bool pdu_decode_activation(struct bytes in, unsigned version, struct activation_pdu *pdu);
struct bytes pdu_encode_activation(const struct activation_pdu *pdu, struct bytes out);

struct bytes pdu_encode_null(struct bytes out);

bool pdu_decode_load(struct bytes in, unsigned version, struct load_pdu *pdu);

/* Writes the headers of the datagrams of pdu->size octets that fill `out`, numbered from pdu->sequence. */
void pdu_encode_loads(const struct load_pdu *pdu, unsigned version, struct bytes out);

/* Leaves the checksum unchecked, as udpst 9.0.0 sends leftovers in its place. */
bool pdu_decode_status(struct bytes in, unsigned version, struct status_pdu *pdu);
struct bytes pdu_encode_status(const struct status_pdu *pdu, unsigned version, struct bytes out);

#endif
