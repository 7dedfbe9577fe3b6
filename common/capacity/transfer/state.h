/* Shared by the transfer*.c files, and by nothing else. */
#ifndef CAPACITY_TRANSFER_STATE_H
#define CAPACITY_TRANSFER_STATE_H

#include "capacity/transfer/transfer.h"

static inline int64_t transfer_trial(const struct transfer *transfer)
{
    return transfer->setup.agreed.trial_ms * NANOS_MS;
}

static inline int64_t transfer_subinterval(const struct transfer *transfer)
{
    return transfer->setup.agreed.subinterval_ms * NANOS_MS;
}

static inline int64_t transfer_duration(const struct transfer *transfer)
{
    return transfer->setup.subintervals * transfer_subinterval(transfer);
}

/* transfer.c */
void transfer_steer(struct transfer *transfer, const struct status_pdu *status);
void transfer_peer_stops(struct transfer *transfer, int64_t arrival);

/* transfer_sending.c */
void transfer_begin_sending(struct transfer *transfer, int64_t now);
void transfer_send_at(struct transfer *transfer, int64_t rate, int64_t now);
bool transfer_take_status(struct transfer *transfer, struct bytes datagram, int64_t arrival);
void transfer_back_off(struct transfer *transfer, int64_t now);

/* transfer_receiving.c */
bool transfer_take_load(struct transfer *transfer, struct bytes datagram, int64_t arrival);
struct bytes transfer_write_status(struct transfer *transfer, int64_t now, int64_t horizon, struct bytes out);

#endif
