/* The Control-Client's side of one connection (RFC 5357 section 3). Calls neither the kernel nor a clock. */
#ifndef SENDER_TWAMP_CLIENT_H
#define SENDER_TWAMP_CLIENT_H

#include "stamp-sender/plan/target_options.h"
#include "stamp-sender/twamp/failure.h"
#include "twamp/channel.h"

/* One test session. */
struct twamp_booking {
    uint16_t source_port;
    uint16_t port; /* the reflector's: first our wish, and then the server's word */
    struct twamp_sid sid;
};

/* Its owner sets the members up to the gap, and zeroes the rest. */
struct twamp_client {
    const struct target_options *options;
    int family;
    size_t count;
    struct twamp_booking *bookings;
    struct twamp_keys keys; /* drawn at random, as is the next */
    struct aes_chain vector;

    enum twamp_step step;
    enum twamp_mode mode;
    struct twamp_greeting greeting;
    size_t accepted;
    struct twamp_failure failure; /* once it has a fault, nothing more is taken */
    struct twamp_channel channel;
};

void twamp_client_connected(struct twamp_client *client);

/* The most octets that it can take now. While none is due that is 1, which is then a fault. */
size_t twamp_client_wanted(const struct twamp_client *client);

/* Each of these three returns what is to be sent, which may be nothing; also when the client has failed. */
struct twamp_message twamp_client_take(struct twamp_client *client, struct bytes piece);

/* Ends STEP_DERIVATION, with the key for the client's greeting. */
struct twamp_message twamp_client_take_key(struct twamp_client *client,
                                           const struct twamp_derivation *derived);

struct twamp_message twamp_client_stop(struct twamp_client *client);

/* For what only the owner can see. The first fault stands. */
void twamp_client_fail(struct twamp_client *client, enum twamp_fault fault, int64_t number);

/* Wipes the keys. */
void twamp_client_free(struct twamp_client *client);

#endif
