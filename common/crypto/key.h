/* Shared secrets, and the files that hold them. */
#ifndef CRYPTO_KEY_H
#define CRYPTO_KEY_H

#include "base/error.h"

enum { KEY_MAX_SIZE = 1024, KEY_ADVISED_SIZE = 16 };

struct key {
    size_t size; /* 0: there is none */
    uint8_t octets[KEY_MAX_SIZE];
};

/* Reads a key file: one line, the key as text or "hex:" and its digits. Warns of a short or exposed key. */
bool key_read(struct key *key, const char *path, struct error *error);

/* The same for the file's decoded text, which is overwritten. No error quotes the key. */
bool key_parse(struct key *key, char *text, struct error *error);

bool key_same(const struct key *one, const struct key *other);

void key_wipe(struct key *key);

#endif
