/* The messages of TWAMP-Control in plain text (RFC 4656 section 3, RFC 5357 section 3, RFC 5618). */
#ifndef TWAMP_MESSAGE_H
#define TWAMP_MESSAGE_H

#include "crypto/aes.h"
#include "net/address.h"

/* They are the bits of Modes. */
enum twamp_mode { TWAMP_OPEN = 1, TWAMP_AUTHENTICATED = 2, TWAMP_ENCRYPTED = 4, TWAMP_MIXED = 8 };

enum {
    TWAMP_KEYED_MODES = TWAMP_AUTHENTICATED | TWAMP_ENCRYPTED | TWAMP_MIXED,
    TWAMP_ALL_MODES = TWAMP_OPEN | TWAMP_KEYED_MODES,
};

/* In the order of the bits, for a field_set. */
extern const char *const twamp_mode_names[];

const char *twamp_mode_name(enum twamp_mode mode);

/* Such as "open, mixed". Bits that are no mode are left out. */
struct words twamp_modes_text(uint32_t modes);

enum twamp_accept {
    TWAMP_ACCEPTED,
    TWAMP_FAILURE,
    TWAMP_INTERNAL_ERROR,
    TWAMP_NOT_SUPPORTED,
    TWAMP_PERMANENT_LIMIT,
    TWAMP_TEMPORARY_LIMIT,
};

enum twamp_command { TWAMP_START_SESSIONS = 2, TWAMP_STOP_SESSIONS = 3, TWAMP_REQUEST_SESSION = 5 };

enum {
    TWAMP_GREETING_SIZE = 64,
    TWAMP_SETUP_SIZE = 164,
    TWAMP_SERVER_START_SIZE = 48,
    TWAMP_REQUEST_SIZE = 112,
    TWAMP_ACCEPT_SIZE = 48,
    TWAMP_SHORT_SIZE = 32, /* Start-Sessions, Start-Ack and Stop-Sessions */
    TWAMP_LARGEST_SIZE = TWAMP_SETUP_SIZE,

    TWAMP_SERVER_START_CLEAR = 32, /* the server's stream begins after so many octets of Server-Start */
    TWAMP_USER_SIZE = 80,
    TWAMP_TOKEN_SIZE = 64,
    TWAMP_LEAST_COUNT = 1024,
};

struct twamp_greeting {
    uint32_t modes;
    uint8_t challenge[AES_BLOCK], salt[AES_BLOCK];
    uint32_t count;
};

struct twamp_setup {
    uint32_t mode;
    char user[TWAMP_USER_SIZE + 1]; /* the KeyID */
    uint8_t token[TWAMP_TOKEN_SIZE];
    struct aes_chain vector;
};

struct twamp_server_start {
    uint8_t accept;
    struct aes_chain vector;
    int64_t started_at; /* Unix time, or NANOS_UNKNOWN. It is only written */
};

/* Start Time is written as 0, and not read: neither end is to wait for the other's clock. */
struct twamp_request {
    uint8_t ip_version;
    bool configures;                 /* Conf-Sender or Conf-Receiver is set, as only OWAMP may have it */
    struct address sender, receiver; /* of that IP version; zeros stand for those of the connection */
    uint32_t padding;
    int64_t timeout;
    uint32_t type_p;
};

struct twamp_sid {
    uint8_t octets[AES_BLOCK];
};

struct twamp_acceptance {
    uint8_t accept;
    uint16_t port;
    struct twamp_sid sid;
};

/* Type-P holds a DSCP in its first octet, after two bits of 0. */
enum { TWAMP_DSCP_SHIFT = 24, TWAMP_DSCP_BITS = 0x3f << TWAMP_DSCP_SHIFT };

/* Room for one message. Its size is 0 while there is none. */
struct twamp_message {
    size_t size;
    uint8_t octets[TWAMP_LARGEST_SIZE];
};

static inline struct bytes twamp_message_bytes(struct twamp_message *message)
{
    return (struct bytes){message->octets, message->size};
}

/* These leave the HMAC field zero. */
struct twamp_message twamp_write_greeting(const struct twamp_greeting *greeting);
struct twamp_message twamp_write_setup(const struct twamp_setup *setup);
struct twamp_message twamp_write_server_start(const struct twamp_server_start *start);
struct twamp_message twamp_write_request(const struct twamp_request *request);
struct twamp_message twamp_write_acceptance(const struct twamp_acceptance *acceptance);
struct twamp_message twamp_write_start(void);
struct twamp_message twamp_write_start_ack(enum twamp_accept accept);
struct twamp_message twamp_write_stop(uint32_t sessions);

struct twamp_greeting twamp_read_greeting(struct bytes message);
struct twamp_setup twamp_read_setup(struct bytes message);
struct twamp_server_start twamp_read_server_start(struct bytes message);
struct twamp_request twamp_read_request(struct bytes message);
struct twamp_acceptance twamp_read_acceptance(struct bytes message);
uint8_t twamp_read_start_ack(struct bytes message);

/* The Number of Sessions. */
uint32_t twamp_read_stop(struct bytes message);

/* The size of the command that begins with this octet; 0 if it is none of TWAMP's. */
size_t twamp_command_size(uint8_t command);

/* From the server's address, the Unix time and a random number. */
struct twamp_sid twamp_make_sid(const struct address *server, int64_t now, uint32_t random);

#endif
