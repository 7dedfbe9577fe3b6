#include "twamp/message.h"

#include "stamp/wire_time.h"

enum { GREETING_MODES = 12, GREETING_CHALLENGE = 16, GREETING_SALT = 32, GREETING_COUNT = 48 };
enum { SETUP_USER = 4, SETUP_TOKEN = 84, SETUP_VECTOR = 148 };
enum { START_ACCEPT = 15, START_VECTOR = 16, START_TIME = 32 };
enum {
    REQUEST_VERSION = 1,
    REQUEST_CONFIGURES = 2,
    REQUEST_SENDER_PORT = 12,
    REQUEST_RECEIVER_PORT = 14,
    REQUEST_SENDER = 16,
    REQUEST_RECEIVER = 32,
    REQUEST_PADDING = 64,
    REQUEST_TIMEOUT = 76,
    REQUEST_TYPE_P = 84,
};
enum { ACCEPT_PORT = 2, ACCEPT_SID = 4 };
enum { STOP_SESSIONS = 4 };

static const struct wire_format ntp = {.ptp = false};

const char *const twamp_mode_names[] = {"open", "authenticated", "encrypted", "mixed", NULL};

const char *twamp_mode_name(enum twamp_mode mode)
{
    return twamp_mode_names[__builtin_ctz(mode)];
}

struct words twamp_modes_text(uint32_t modes)
{
    struct words words = {""};
    for (size_t i = 0; twamp_mode_names[i]; i++)
        if (modes >> i & 1)
            text_append(words.text, sizeof words.text, "%s%s", *words.text ? ", " : "", twamp_mode_names[i]);
    return words;
}

struct twamp_message twamp_write_greeting(const struct twamp_greeting *greeting)
{
    struct twamp_message message = {.size = TWAMP_GREETING_SIZE};
    const struct bytes out = twamp_message_bytes(&message);
    bytes_put(out, GREETING_MODES, 4, greeting->modes);
    bytes_write(out, GREETING_CHALLENGE, greeting->challenge, sizeof greeting->challenge);
    bytes_write(out, GREETING_SALT, greeting->salt, sizeof greeting->salt);
    bytes_put(out, GREETING_COUNT, 4, greeting->count);
    return message;
}

struct twamp_greeting twamp_read_greeting(struct bytes message)
{
    struct twamp_greeting greeting = {.modes = bytes_get32(message, GREETING_MODES),
                                      .count = bytes_get32(message, GREETING_COUNT)};
    bytes_read(message, GREETING_CHALLENGE, greeting.challenge, sizeof greeting.challenge);
    bytes_read(message, GREETING_SALT, greeting.salt, sizeof greeting.salt);
    return greeting;
}

struct twamp_message twamp_write_setup(const struct twamp_setup *setup)
{
    struct twamp_message message = {.size = TWAMP_SETUP_SIZE};
    const struct bytes out = twamp_message_bytes(&message);
    bytes_put(out, 0, 4, setup->mode);
    bytes_write(out, SETUP_USER, setup->user, strnlen(setup->user, TWAMP_USER_SIZE));
    bytes_write(out, SETUP_TOKEN, setup->token, sizeof setup->token);
    bytes_write(out, SETUP_VECTOR, setup->vector.octets, AES_BLOCK);
    return message;
}

struct twamp_setup twamp_read_setup(struct bytes message)
{
    struct twamp_setup setup = {.mode = bytes_get32(message, 0)};
    bytes_read(message, SETUP_USER, setup.user, TWAMP_USER_SIZE);
    bytes_read(message, SETUP_TOKEN, setup.token, sizeof setup.token);
    bytes_read(message, SETUP_VECTOR, setup.vector.octets, AES_BLOCK);
    return setup;
}

struct twamp_message twamp_write_server_start(const struct twamp_server_start *start)
{
    struct twamp_message message = {.size = TWAMP_SERVER_START_SIZE};
    const struct bytes out = twamp_message_bytes(&message);
    bytes_put(out, START_ACCEPT, 1, start->accept);
    bytes_write(out, START_VECTOR, start->vector.octets, AES_BLOCK);
    bytes_put(out, START_TIME, 8, wire_time_encode(start->started_at, ntp));
    return message;
}

struct twamp_server_start twamp_read_server_start(struct bytes message)
{
    struct twamp_server_start start = {.accept = bytes_get8(message, START_ACCEPT),
                                       .started_at = NANOS_UNKNOWN};
    bytes_read(message, START_VECTOR, start.vector.octets, AES_BLOCK);
    return start;
}

struct twamp_message twamp_write_request(const struct twamp_request *request)
{
    struct twamp_message message = {.size = TWAMP_REQUEST_SIZE,
                                    .octets = {TWAMP_REQUEST_SESSION, request->ip_version}};
    const struct bytes out = twamp_message_bytes(&message);
    bytes_put(out, REQUEST_SENDER_PORT, 2, request->sender.port);
    bytes_put(out, REQUEST_RECEIVER_PORT, 2, request->receiver.port);
    bytes_write(out, REQUEST_SENDER, request->sender.ip, sizeof request->sender.ip);
    bytes_write(out, REQUEST_RECEIVER, request->receiver.ip, sizeof request->receiver.ip);
    bytes_put(out, REQUEST_PADDING, 4, request->padding);
    bytes_put(out, REQUEST_TIMEOUT, 4, (uint64_t)(request->timeout / NANOS_S));
    bytes_put(out, REQUEST_TIMEOUT + 4, 4, ((uint64_t)(request->timeout % NANOS_S) << 32) / NANOS_S);
    bytes_put(out, REQUEST_TYPE_P, 4, request->type_p);
    return message;
}

static struct address read_end(struct bytes message, uint8_t version, size_t ip, size_t port)
{
    const size_t size = version == 6 ? sizeof(struct in6_addr) : sizeof(struct in_addr);
    return address_read(bytes_slice(message, ip, size), bytes_get16(message, port));
}

struct twamp_request twamp_read_request(struct bytes message)
{
    const uint8_t version = bytes_get8(message, REQUEST_VERSION) & 0xf;
    return (struct twamp_request){.ip_version = version,
                                  .configures = bytes_get16(message, REQUEST_CONFIGURES) != 0,
                                  .sender = read_end(message, version, REQUEST_SENDER, REQUEST_SENDER_PORT),
                                  .receiver =
                                      read_end(message, version, REQUEST_RECEIVER, REQUEST_RECEIVER_PORT),
                                  .padding = bytes_get32(message, REQUEST_PADDING),
                                  .timeout = bytes_get32(message, REQUEST_TIMEOUT) * NANOS_S +
                                             (bytes_get32(message, REQUEST_TIMEOUT + 4) * NANOS_S >> 32),
                                  .type_p = bytes_get32(message, REQUEST_TYPE_P)};
}

struct twamp_message twamp_write_acceptance(const struct twamp_acceptance *acceptance)
{
    struct twamp_message message = {.size = TWAMP_ACCEPT_SIZE, .octets = {acceptance->accept}};
    const struct bytes out = twamp_message_bytes(&message);
    bytes_put(out, ACCEPT_PORT, 2, acceptance->port);
    bytes_write(out, ACCEPT_SID, acceptance->sid.octets, AES_BLOCK);
    return message;
}

struct twamp_acceptance twamp_read_acceptance(struct bytes message)
{
    struct twamp_acceptance acceptance = {.accept = bytes_get8(message, 0),
                                          .port = bytes_get16(message, ACCEPT_PORT)};
    bytes_read(message, ACCEPT_SID, acceptance.sid.octets, AES_BLOCK);
    return acceptance;
}

struct twamp_message twamp_write_start(void)
{
    return (struct twamp_message){.size = TWAMP_SHORT_SIZE, .octets = {TWAMP_START_SESSIONS}};
}

struct twamp_message twamp_write_start_ack(enum twamp_accept accept)
{
    return (struct twamp_message){.size = TWAMP_SHORT_SIZE, .octets = {(uint8_t)accept}};
}

uint8_t twamp_read_start_ack(struct bytes message)
{
    return bytes_get8(message, 0);
}

struct twamp_message twamp_write_stop(uint32_t sessions)
{
    struct twamp_message message = {.size = TWAMP_SHORT_SIZE, .octets = {TWAMP_STOP_SESSIONS}};
    bytes_put(twamp_message_bytes(&message), STOP_SESSIONS, 4, sessions);
    return message;
}

uint32_t twamp_read_stop(struct bytes message)
{
    return bytes_get32(message, STOP_SESSIONS);
}

size_t twamp_command_size(uint8_t command)
{
    if (command == TWAMP_REQUEST_SESSION)
        return TWAMP_REQUEST_SIZE;
    return command == TWAMP_START_SESSIONS || command == TWAMP_STOP_SESSIONS ? TWAMP_SHORT_SIZE : 0;
}

struct twamp_sid twamp_make_sid(const struct address *server, int64_t now, uint32_t random)
{
    enum { ADDRESS_PART = 4, TIME_PART = 8 };
    struct twamp_sid sid;
    const struct bytes out = BYTES_OF(sid.octets);
    bytes_write(out, 0, server->ip + address_ip_size(server) - ADDRESS_PART, ADDRESS_PART);
    bytes_put(out, ADDRESS_PART, TIME_PART, wire_time_encode(now, ntp));
    bytes_put(out, ADDRESS_PART + TIME_PART, sizeof random, random);
    return sid;
}
