/* Authentication of control and status messages (RFC 9946 section 5.3). `unix_time` is in nanoseconds. */
#ifndef CAPACITY_PDU_AUTH_H
#define CAPACITY_PDU_AUTH_H

#include "capacity/pdu.h"
#include "crypto/hmac.h"
#include "crypto/key.h"

enum pdu_auth_mode { PDU_AUTH_NONE, PDU_AUTH_CONTROL, PDU_AUTH_STATUS_TOO };
enum pdu_verdict { PDU_AUTHENTIC, PDU_BAD_DIGEST, PDU_BAD_TIME };

/* One end's keys for one flow of version 20. All zeros: nothing is signed or checked. */
struct pdu_auth {
    uint8_t mode, key_id;
    uint8_t own_key[HMAC_SIZE], peer_key[HMAC_SIZE];
};

/* Derives the keys from the time in the flow's setup request. */
struct pdu_auth pdu_auth_derive(const struct key *key, const struct setup_pdu *request, bool server);

/* These two leave a status message alone unless the mode covers it. */
void pdu_auth_sign(const struct pdu_auth *auth, struct bytes pdu, int64_t unix_time);
enum pdu_verdict pdu_auth_check(const struct pdu_auth *auth, struct bytes pdu, int64_t unix_time);

/* Before version 20 only the setup request is signed, and with the shared key itself. */
void pdu_auth_sign_old(const struct key *key, struct bytes request);
enum pdu_verdict pdu_auth_check_old(const struct key *key, struct bytes request, int64_t unix_time);

/* The digest within a message that has one. */
struct bytes pdu_auth_digest(struct bytes pdu);

/* How far apart the clocks may be, in seconds. */
enum { PDU_AUTH_WINDOW = 5, PDU_AUTH_OLD_WINDOW = 150 };

#endif
