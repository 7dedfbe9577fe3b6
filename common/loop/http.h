/* Serves one page at /metrics, from a loop that it holds up for about a millisecond at a time. */
#ifndef LOOP_HTTP_H
#define LOOP_HTTP_H

#include "base/page.h"
#include "loop/loop.h"
#include "net/address.h"
#include "settings/field.h"

struct http;

/* A struct address from ADDR:PORT; ":PORT" is every IPv4 and IPv6 address. */
extern const struct field_type http_address_field;

/* An address or an interface that this host does not have yet is warned of, and served when it appears. */
struct http *http_create(struct loop *loop, const struct address *address, struct page page,
                         struct error *error);
void http_destroy(struct http *http);

#endif
