/* Why a handshake failed, in words that say what to do. */
#ifndef SENDER_CAPACITY_REFUSAL_H
#define SENDER_CAPACITY_REFUSAL_H

#include "stamp-sender/capacity/handshake.h"

/* Each sets handshake->error. */
void refusal_of_setup(struct handshake *handshake, const struct setup_pdu *response);
void refusal_of_activation(struct handshake *handshake);
void refusal_by_silence(struct handshake *handshake);
void refusal_by_test_port(struct handshake *handshake, const struct address *test_address);

#endif
