#include "capacity/pdu.h"

#include "base/macros.h"

enum layout { LAYOUT_8, LAYOUT_9, LAYOUT_11, LAYOUT_20, LAYOUTS };

/* Where a uint32_t member lies on the wire in each layout; 0 if nowhere. A table ends with a size of 0. */
struct place {
    uint8_t member, size, at[LAYOUTS];
};

#define EVERYWHERE(at) \
    {                  \
        at, at, at, at \
    }
#define SETUP(member) offsetof(struct setup_pdu, member)
#define ACTIVATION(member) offsetof(struct activation_pdu, member)
#define STATUS(member) offsetof(struct status_pdu, member)

static const struct place setup_places[] = {
    {SETUP(version), 2, EVERYWHERE(2)},
    {SETUP(flow_index), 1, {0, 0, 4, 4}},
    {SETUP(flow_count), 1, {0, 0, 5, 5}},
    {SETUP(test_id), 2, {0, 0, 6, 6}},
    {SETUP(command), 1, {4, 4, 8, 8}},
    {SETUP(code), 1, {5, 5, 9, 9}},
    {SETUP(bandwidth), 2, {0, 6, 10, 10}},
    {SETUP(test_port), 2, {8, 8, 12, 12}},
    {SETUP(modifiers), 1, {10, 10, 14, 14}},
    {SETUP(auth_mode), 1, {11, 11, 15, 15}},
    {SETUP(auth_time), 4, {12, 12, 16, 16}},
    {SETUP(key_id), 1, {0, 0, 52, 52}},
    {0},
};

static const struct place activation_places[] = {
    {ACTIVATION(version), 2, EVERYWHERE(2)},
    {ACTIVATION(direction), 1, EVERYWHERE(4)},
    {ACTIVATION(code), 1, EVERYWHERE(5)},
    {ACTIVATION(low_delay_ms), 2, EVERYWHERE(6)},
    {ACTIVATION(upper_delay_ms), 2, EVERYWHERE(8)},
    {ACTIVATION(trial_ms), 2, EVERYWHERE(10)},
    {ACTIVATION(duration_s), 2, EVERYWHERE(12)},
    {ACTIVATION(subinterval_ms), 1, {14, 14, 14, 0}},
    {ACTIVATION(subinterval_ms), 2, {0, 0, 0, 56}},
    {ACTIVATION(traffic_class), 1, EVERYWHERE(15)},
    {ACTIVATION(row), 2, EVERYWHERE(16)},
    {ACTIVATION(one_way), 1, EVERYWHERE(18)},
    {ACTIVATION(fast_step), 1, EVERYWHERE(19)},
    {ACTIVATION(confirm_count), 2, EVERYWHERE(20)},
    {ACTIVATION(error_limit), 2, EVERYWHERE(22)},
    {ACTIVATION(loss_only), 1, EVERYWHERE(24)},
    {ACTIVATION(modifiers), 1, {0, 25, 25, 25}},
    {ACTIVATION(algorithm), 1, {0, 26, 26, 26}},
    {ACTIVATION(ce_threshold), 1, {0, 0, 0, 27}},
    {ACTIVATION(extras), 1, {0, 0, 0, 62}},
    {0},
};

enum { ACTIVATION_RATE_AT = 28, STATUS_RATE_AT = 8 };

/* Counted from 1, as 0 means nowhere. */
static const struct place rate_places[] = {
    {offsetof(struct sending_rate, first.interval_us), 4, EVERYWHERE(1)},
    {offsetof(struct sending_rate, first.payload), 4, EVERYWHERE(5)},
    {offsetof(struct sending_rate, first.burst), 4, EVERYWHERE(9)},
    {offsetof(struct sending_rate, second.interval_us), 4, EVERYWHERE(13)},
    {offsetof(struct sending_rate, second.payload), 4, EVERYWHERE(17)},
    {offsetof(struct sending_rate, second.burst), 4, EVERYWHERE(21)},
    {offsetof(struct sending_rate, addon), 4, EVERYWHERE(25)},
    {0},
};

static const struct place status_places[] = {
    {STATUS(action), 1, EVERYWHERE(2)},
    {STATUS(rx_stopped), 1, EVERYWHERE(3)},
    {STATUS(sequence), 4, EVERYWHERE(4)},
    {STATUS(subinterval_number), 4, EVERYWHERE(36)},
    {STATUS(subinterval.datagrams), 4, EVERYWHERE(40)},
    {STATUS(subinterval.octets_high), 4, {0, 0, 48, 44}},
    {STATUS(subinterval.octets), 4, {44, 44, 52, 48}},
    {STATUS(subinterval.duration_us), 4, {48, 48, 56, 52}},
    {STATUS(subinterval.lost), 4, {52, 52, 60, 56}},
    {STATUS(subinterval.reordered), 4, {56, 56, 64, 60}},
    {STATUS(subinterval.duplicates), 4, {60, 60, 68, 64}},
    {STATUS(subinterval.delay_min_ms), 4, {64, 64, 72, 68}},
    {STATUS(subinterval.delay_max_ms), 4, {68, 68, 76, 72}},
    {STATUS(subinterval.delay_sum_ms), 4, {72, 72, 80, 76}},
    {STATUS(subinterval.delay_count), 4, {76, 76, 84, 80}},
    {STATUS(rtt_low_ms), 4, {80, 80, 88, 84}},
    {STATUS(rtt_high_ms), 4, {84, 84, 92, 88}},
    {STATUS(elapsed_ms), 4, {88, 88, 96, 92}},
    {STATUS(trial.lost), 4, {92, 92, 104, 96}},
    {STATUS(trial.reordered), 4, {96, 96, 108, 100}},
    {STATUS(trial.duplicates), 4, {100, 100, 112, 104}},
    {STATUS(clock_delta_ms), 4, {104, 104, 116, 108}},
    {STATUS(trial.delay_min_ms), 4, {108, 108, 120, 112}},
    {STATUS(trial.delay_max_ms), 4, {112, 112, 124, 116}},
    {STATUS(trial.delay_sum_ms), 4, {116, 116, 128, 120}},
    {STATUS(trial.delay_count), 4, {120, 120, 132, 124}},
    {STATUS(rtt_min_ms), 4, {124, 124, 136, 128}},
    {STATUS(rtt_variation_ms), 4, {128, 128, 140, 132}},
    {STATUS(minimum_fell), 1, {132, 132, 144, 136}},
    {STATUS(socket_drops), 3, {0, 0, 0, 137}},
    {STATUS(trial.duration_us), 4, {136, 136, 148, 140}},
    {STATUS(trial.datagrams), 4, {140, 140, 152, 144}},
    {STATUS(trial.octets), 4, {144, 144, 156, 148}},
    {STATUS(sent_s), 4, {148, 148, 160, 152}},
    {STATUS(sent_ns), 4, {152, 152, 164, 156}},
    {STATUS(trial.marked), 4, {0, 0, 0, 176}},
    {STATUS(subinterval.marked), 4, {0, 0, 0, 180}},
    {STATUS(ecn_flags), 1, {0, 0, 0, 185}},
    {0},
};

static enum layout layout_of(unsigned version)
{
    if (pdu_is_early(version))
        return version == 9 ? LAYOUT_9 : LAYOUT_8;
    return version < 20 ? LAYOUT_11 : LAYOUT_20;
}

size_t pdu_size(enum pdu_id id, unsigned version)
{
    static const uint8_t activation[] = {56, 56, 60, 104};
    static const uint8_t status[] = {156, 156, 168, 204};
    switch (id) {
    case PDU_SETUP:
        return pdu_is_early(version) ? 48 : 56;
    case PDU_ACTIVATION:
        return activation[layout_of(version)];
    case PDU_LOAD:
        return pdu_is_early(version) ? 28 : 32;
    case PDU_STATUS:
        return status[layout_of(version)];
    default:
        return 48;
    }
}

static void get_members(const struct place *place, unsigned version, struct bytes in, void *pdu)
{
    for (const enum layout layout = layout_of(version); place->size; place++) {
        const uint32_t value = (uint32_t)bytes_get(in, place->at[layout], place->size);
        if (place->at[layout])
            memcpy((char *)pdu + place->member, &value, sizeof value);
    }
}

static void put_members(const struct place *place, unsigned version, struct bytes out, const void *pdu)
{
    for (const enum layout layout = layout_of(version); place->size; place++) {
        uint32_t value;
        memcpy(&value, (const char *)pdu + place->member, sizeof value);
        if (place->at[layout])
            bytes_put(out, place->at[layout], place->size, value);
    }
}

/* The Internet checksum in the last two octets, where 0 means none. */
static bool checksum_holds(struct bytes pdu)
{
    uint32_t sum = 0;
    if (bytes_get16(pdu, pdu.size - 2) == 0)
        return true;
    for (size_t at = 0; at < pdu.size; at += 2)
        sum += bytes_get16(pdu, at);
    return sum % 0xFFFF == 0;
}

/* The early versions allow a message to be longer. */
static bool is_pdu(struct bytes in, enum pdu_id id, unsigned version)
{
    const size_t size = pdu_size(id, version);
    if (bytes_get16(in, 0) != id)
        return false;
    return pdu_is_early(version) ? in.size >= size
                                 : in.size == size && (id == PDU_STATUS || checksum_holds(in));
}

static struct bytes begin(enum pdu_id id, unsigned version, struct bytes out)
{
    const struct bytes pdu = bytes_slice(out, 0, pdu_size(id, version));
    bytes_clear(pdu);
    bytes_put(pdu, 0, 2, id);
    return pdu;
}

static unsigned setup_layout_version(bool early, unsigned version)
{
    return early ? (version == 9 ? 9 : 8) : 20;
}

bool pdu_decode_setup(struct bytes in, struct setup_pdu *pdu)
{
    const unsigned named = bytes_get16(in, 2);
    *pdu = (struct setup_pdu){.early = pdu_is_early(named) || in.size == pdu_size(PDU_SETUP, 8)};
    const unsigned version = setup_layout_version(pdu->early, named);
    get_members(setup_places, version, in, pdu);
    return is_pdu(in, PDU_SETUP, version);
}

struct bytes pdu_encode_setup(const struct setup_pdu *pdu, struct bytes out)
{
    const unsigned version = setup_layout_version(pdu->early, pdu->version);
    out = begin(PDU_SETUP, version, out);
    put_members(setup_places, version, out, pdu);
    return out;
}

bool pdu_decode_activation(struct bytes in, unsigned version, struct activation_pdu *pdu)
{
    *pdu = (struct activation_pdu){0};
    get_members(activation_places, version, in, pdu);
    get_members(rate_places, version, bytes_from(in, ACTIVATION_RATE_AT - 1), &pdu->rate);
    if (version < 20)
        pdu->subinterval_ms *= 1000;
    return is_pdu(in, PDU_ACTIVATION, version) && pdu->version == version &&
           (pdu->direction == ACTIVATION_UP || pdu->direction == ACTIVATION_DOWN);
}

struct bytes pdu_encode_activation(const struct activation_pdu *pdu, struct bytes out)
{
    struct activation_pdu wire = *pdu;
    if (pdu->version < 20)
        wire.subinterval_ms /= 1000;
    out = begin(PDU_ACTIVATION, pdu->version, out);
    put_members(activation_places, pdu->version, out, &wire);
    put_members(rate_places, pdu->version, bytes_from(out, ACTIVATION_RATE_AT - 1), &pdu->rate);
    return out;
}

struct bytes pdu_encode_null(struct bytes out)
{
    out = begin(PDU_NULL, 20, out);
    bytes_put(out, 2, 2, 20);
    bytes_put(out, 4, 1, SETUP_REQUEST);
    return out;
}

/* Load is read and written without a table: there are millions a second. */
bool pdu_decode_load(struct bytes in, unsigned version, struct load_pdu *pdu)
{
    const bool early = pdu_is_early(version);
    if (in.size < 28 || (!early && in.size < 32) || bytes_get16(in, 0) != PDU_LOAD)
        return false;
    *pdu = (struct load_pdu){.action = bytes_get8(in, 2),
                             .rx_stopped = bytes_get8(in, 3),
                             .sequence = bytes_get32(in, 4),
                             .size = bytes_get16(in, 8),
                             .statuses_missed = bytes_get16(in, 10),
                             .echo_s = bytes_get32(in, 12),
                             .echo_ns = bytes_get32(in, 16),
                             .sent_s = bytes_get32(in, 20),
                             .sent_ns = bytes_get32(in, 24),
                             .echo_delay_ms = early ? 0 : bytes_get16(in, 28)};
    return pdu->action <= PDU_STOP && (early || checksum_holds(bytes_slice(in, 0, 32)));
}

void pdu_encode_loads(const struct load_pdu *pdu, unsigned version, struct bytes out)
{
    uint8_t room[32];
    const struct bytes header = begin(PDU_LOAD, version, BYTES_OF(room));
    bytes_put(header, 2, 1, pdu->action);
    bytes_put(header, 3, 1, pdu->rx_stopped);
    bytes_put(header, 8, 2, pdu->size);
    bytes_put(header, 10, 2, pdu->statuses_missed);
    bytes_put(header, 12, 4, pdu->echo_s);
    bytes_put(header, 16, 4, pdu->echo_ns);
    bytes_put(header, 20, 4, pdu->sent_s);
    bytes_put(header, 24, 4, pdu->sent_ns);
    bytes_put(header, 28, 2, pdu->echo_delay_ms);
    uint32_t sequence = pdu->sequence;
    for (size_t at = 0; at < out.size; at += MAX(pdu->size, header.size)) {
        bytes_write(out, at, room, header.size);
        bytes_put(out, at + 4, 4, sequence++);
    }
}

bool pdu_decode_status(struct bytes in, unsigned version, struct status_pdu *pdu)
{
    *pdu = (struct status_pdu){0};
    get_members(status_places, version, in, pdu);
    get_members(rate_places, version, bytes_from(in, STATUS_RATE_AT - 1), &pdu->rate);
    return is_pdu(in, PDU_STATUS, version) && pdu->action <= PDU_STOP;
}

struct bytes pdu_encode_status(const struct status_pdu *pdu, unsigned version, struct bytes out)
{
    out = begin(PDU_STATUS, version, out);
    put_members(status_places, version, out, pdu);
    put_members(rate_places, version, bytes_from(out, STATUS_RATE_AT - 1), &pdu->rate);
    return out;
}
