/* Puts a transfer's load on a connected socket: in bundles where the kernel takes them, else in batches. */
#ifndef CAPACITY_FLOW_LOAD_WRITER_H
#define CAPACITY_FLOW_LOAD_WRITER_H

#include "capacity/transfer/transfer.h"
#include "crypto/random.h"
#include "udp/udp.h"

struct load_writer {
    struct udp *udp;
    bool bundles, random_payload;
    struct random random;
    struct bytes buffer;
    struct load_burst written; /* where headers lie in the buffer */
    uint64_t refused;          /* datagrams that this host dropped */
    int refusal;               /* the latest errno value for that */
    uint64_t reports;          /* how many it has looked at */
    bool bundled;              /* bundles have been sent */
    bool bundles_pass;         /* a report has shown that they arrive */
};

void load_writer_init(struct load_writer *writer, struct udp *udp, bool random_payload);
void load_writer_free(struct load_writer *writer);

/* The least time between calls that is worth a wake-up. */
int64_t load_writer_pause(const struct load_writer *writer, const struct transfer *transfer);

/* Sends some of what is due. False if the socket has no room for more. */
bool load_writer_send(struct load_writer *writer, struct transfer *transfer);

#endif
