/* Words that probes and capacity tests share when nothing answers them. */
#ifndef SENDER_PROBE_ADVICE_H
#define SENDER_PROBE_ADVICE_H

#include "stamp-sender/plan/target_options.h"

/* The ICMP error, and who sent it. */
struct words advice_bounce_text(const struct bounce *bounce);

/* What to do about an ICMP error for a packet to `peer`, where a `service` was expected. Empty if nothing. */
struct error advice_on_bounce(const struct bounce *bounce, const struct address *peer, const char *service,
                              const struct target_options *options);

/* What to do about packets that are too large. `mtu` is 0 if it is unknown. */
struct words advice_on_size(uint32_t mtu, int family);

/* What to suspect of a firewall mark, ending in "; "; or "". */
const char *advice_on_mark(const struct target_options *options);

/* The interface, mark and TTL, as far as they were chosen; each after a comma. */
struct words advice_way_text(const struct target_options *options);

#endif
