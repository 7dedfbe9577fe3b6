/* The end of a transfer that receives the load and writes status messages. It is for transfer.c alone. */
#ifndef CAPACITY_TRANSFER_RECEIVING_H
#define CAPACITY_TRANSFER_RECEIVING_H

#include "capacity/transfer/state.h"

/* Tells whether the datagram was a load message. */
bool transfer_take_load(struct transfer *transfer, struct bytes datagram, int64_t arrival, unsigned ecn);

/* Ends the trial at `horizon` and writes its report, which also carries the stop if the transfer is stopping.
 */
struct bytes transfer_write_status(struct transfer *transfer, int64_t now, int64_t horizon, struct bytes out);

#endif
