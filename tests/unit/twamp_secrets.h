/* What a captured conversation keeps secret, found with its pass-phrase. */
#ifndef TESTS_TWAMP_SECRETS_H
#define TESTS_TWAMP_SECRETS_H

#include "tests/unit/twamp_captures.h"
#include "tests/unit/unit.h"

#include "twamp/keys.h"

static inline struct twamp_derivation capture_derive(const struct capture *capture)
{
    struct twamp_derivation derived = {.pass_phrase = {sizeof CAPTURED_PASS_PHRASE - 1, CAPTURED_PASS_PHRASE},
                                       .greeting = twamp_read_greeting(unit_hex(capture->greeting))};
    twamp_keys_derive(&derived);
    return derived;
}

#endif
