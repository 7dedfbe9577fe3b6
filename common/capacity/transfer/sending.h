/* The end of a transfer that sends the load and reads status messages. */
#ifndef CAPACITY_TRANSFER_SENDING_H
#define CAPACITY_TRANSFER_SENDING_H

#include "capacity/transfer/state.h"

/* Returns the datagrams of one size that are due, which may be none. */
struct load_burst transfer_load_due(struct transfer *transfer, int64_t now);

/* Writes the headers of as many datagrams of `size` octets as fill `out`. */
void transfer_write_load(struct transfer *transfer, uint32_t size, int64_t now, struct bytes out);

/* Takes note that `count` of the datagrams that were due have been sent. */
void transfer_load_sent(struct transfer *transfer, uint32_t count, int64_t now);

/* The same for datagrams that this host refused to send. They keep their numbers, and so count as lost. */
void transfer_load_refused(struct transfer *transfer, uint32_t count);

/* The functions below are for transfer.c alone. */

void transfer_begin_sending(struct transfer *transfer, int64_t now);

/* Tells whether the datagram was a new and authentic status message. */
bool transfer_take_status(struct transfer *transfer, struct bytes datagram, int64_t arrival);

/* Lowers the rate that is being sent to that of the search, if that is lower. */
void transfer_slow_to_search(struct transfer *transfer, int64_t now);

/* Lowers the rate because a status message is overdue (RFC 9097 section 8.1). */
void transfer_back_off(struct transfer *transfer, int64_t now);

/* Writes the smallest load message, with the stop in it. */
struct bytes transfer_write_last_load(struct transfer *transfer, int64_t now, struct bytes out);

#endif
