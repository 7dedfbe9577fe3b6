/* A thread that reflects. All functions here are for the main thread. */
#ifndef REFLECTOR_WORKER_H
#define REFLECTOR_WORKER_H

#include "loop/loop.h"
#include "net/link_table.h"
#include "stamp-reflector/config/config.h"
#include "stamp-reflector/reflect/budget.h"
#include "stamp-reflector/reflect/counters.h"
#include "stamp-reflector/reflect/managed.h"
#include "stamp-reflector/reflect/source_limit.h"
#include "udp/udp.h"

/* What all workers have in common. */
struct worker_shared {
    const struct timestamping *timestamping;
    struct session_quota quota;
    struct source_limit *source_limit;
    struct budgets *budgets;
    struct loop *main_loop; /* is woken to call worker_log_events() */
};

struct worker;
struct worker_port;

/* Opens the sockets. */
struct worker *worker_create(const struct config *config, struct worker_shared *shared, bool first,
                             struct error *error);
bool worker_start(struct worker *worker, struct error *error);
void worker_destroy(struct worker *worker);

/* Between two packets, changes to `config`. The sockets and sessions stay. */
void worker_reload(struct worker *worker, const struct config *config);

/* The socket of listener `index` of the first configuration; NULL if the host lacks its family. */
const struct udp *worker_socket(const struct worker *worker, size_t index);

/* Between two packets, changes to `links`, by which it answers each request in the VRF that it came from. */
void worker_set_links(struct worker *worker, const struct link_table *links);

/* One more socket, on which it answers managed sessions alone. On failure NULL, and errno tells the cause. */
struct worker_port *worker_open_port(struct worker *worker, const struct config *config,
                                     const struct config_listener *place);
const struct udp *worker_port_socket(const struct worker_port *port);

/* Waits until the worker, which must be running, has let go of it. */
void worker_close_port(struct worker *worker, struct worker_port *port);

/* From the first of these to the last, a managed session is the worker's, and is touched only through them.
 */
void worker_add_managed(struct worker *worker, struct managed *managed);
struct session worker_read_managed(struct worker *worker, const struct managed *managed);
void worker_stop_managed(struct worker *worker, struct managed *managed);
void worker_remove_managed(struct worker *worker, struct managed *managed);

/* Logs what the worker has noticed, as the packet path does not. */
void worker_log_events(struct worker *worker);

/* Adds this worker's counters to `totals`, and returns the number of its sessions. */
size_t worker_count(struct worker *worker, uint64_t totals[REFLECTOR_COUNTERS]);

/* Copies the sessions of `*count` slots from `first` on, and sets `*count` to their number. False after the
 * last. */
bool worker_copy_sessions(struct worker *worker, size_t first, struct session_listing *sessions,
                          size_t *count);

#endif
