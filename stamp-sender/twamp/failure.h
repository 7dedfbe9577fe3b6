/* How far a control connection has come, and why it ended. */
#ifndef SENDER_TWAMP_FAILURE_H
#define SENDER_TWAMP_FAILURE_H

#include "twamp/message.h"

/* What the client waits for, in order. */
enum twamp_step {
    STEP_CONNECTION,
    STEP_GREETING,
    STEP_DERIVATION,
    STEP_SERVER_START,
    STEP_ACCEPTANCE,
    STEP_START_ACK,
    STEP_RUNNING,
};

enum twamp_fault {
    TWAMP_FAULT_NONE,
    TWAMP_FAULT_SOCKET,    /* `number` is an errno value */
    TWAMP_FAULT_CLOSED,    /* by the server; `number` is not 0 if that was by a reset */
    TWAMP_FAULT_TIMEOUT,   /* `number` is the time allowed */
    TWAMP_FAULT_CUT_SHORT, /* the run ended first */
    TWAMP_FAULT_MODES,     /* `number` are those on offer */
    TWAMP_FAULT_COUNT,     /* `number` is the greeting's */
    TWAMP_FAULT_REFUSED,   /* `number` is the Accept */
    TWAMP_FAULT_NO_PORT,
    TWAMP_FAULT_HMAC,
    TWAMP_FAULT_UNASKED,
};

struct twamp_failure {
    enum twamp_fault fault;
    enum twamp_step step;
    int64_t number;
    enum twamp_mode mode; /* 0 until one is chosen */
    size_t accepted;      /* sessions */
    size_t gathered;      /* octets of the message that was awaited */
};

#endif
