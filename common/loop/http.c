#include "loop/http.h"

#include "base/log.h"
#include "base/memory.h"
#include "clock/clock.h"
#include "loop/acceptor.h"
#include "net/host.h"

#include <errno.h>
#include <unistd.h>

static bool parse_address(const struct field *field, const char *text, void *value, struct error *error)
{
    struct address *address = value;
    struct host host;
    struct words full = text_words("%s", text);
    if (text[0] == ':')
        full = text_words("[::]%s", text);
    else if (strncmp(text, "localhost:", strlen("localhost:")) == 0)
        full = text_words("127.0.0.1%s", text + strlen("localhost"));
    if (!host_parse(full.text, &host, error) || host.literal.family == AF_UNSPEC || !host.port)
        return error_set(error, "'%.60s' is not ADDR:PORT (such as 127.0.0.1:9862, [::1]:9862 or :9862)",
                         text);
    *address = host.literal;
    address->port = host.port;
    return true;
}

const struct field_type http_address_field = {.shape = FIELD_TEXT, .parse = parse_address};

#ifdef WITH_MICROHTTPD
#include <dlfcn.h>
#include <microhttpd.h>

/*
 * The library is loaded only when metrics are asked for. With the TLS stack that it brings, it would
 * otherwise double the memory of every reflector, and slow the start of every sender.
 */
#define LIBRARY "libmicrohttpd.so.12"
#define FUNCTIONS(EACH)                 \
    EACH(start_daemon)                  \
    EACH(stop_daemon)                   \
    EACH(run)                           \
    EACH(get_timeout)                   \
    EACH(get_daemon_info)               \
    EACH(add_connection)                \
    EACH(create_response_from_callback) \
    EACH(create_response_from_buffer) EACH(add_response_header) EACH(queue_response) EACH(destroy_response)
#define DECLARE(name) __typeof__(MHD_##name) *(name);
#define LOAD(name) loaded = loaded && load_function(library, "MHD_" #name, &mhd.name, sizeof mhd.name);

static struct {
    FUNCTIONS(DECLARE)
} mhd;

static bool load_function(void *library, const char *name, void *function, size_t size)
{
    const void *symbol = dlsym(library, name);
    memcpy(function, &symbol, size);
    return symbol != NULL;
}

static bool load_library(struct error *error)
{
    void *library = dlopen(LIBRARY, RTLD_NOW);
    bool loaded = library != NULL;
    FUNCTIONS(LOAD)
    return loaded || error_set(error, "%s (install libmicrohttpd)", dlerror());
}

enum { MAX_CONNECTIONS = 64, MAX_FROM_ONE_ADDRESS = 16, IDLE_SECONDS = 10, BLOCK_SIZE = 16384 };

#define RETRY_INTERVAL NANOS_S

/* The library sends a block a call. A loop that ticks comes round too seldom for that, so it gets this long.
 */
#define SLICE (500 * NANOS_US)

struct http {
    struct loop *loop;
    struct page page;
    struct MHD_Daemon *daemon;
    struct acceptor acceptor;
    struct loop_watch watch;
    struct loop_timer timer;
    struct address address;
    uint32_t bound_scope;
    struct loop_timer retry;
};

static ssize_t read_page(void *context, uint64_t position, char *buffer, size_t room)
{
    struct page_reader *reader = context;
    size_t filled = 0;
    for (struct bytes part; (part = bytes_slice(page_reader_peek(reader), 0, room - filled)).size;
         filled += part.size) {
        memcpy(buffer + filled, part.data, part.size);
        page_reader_skip(reader, part.size);
    }
    return filled ? (ssize_t)filled : MHD_CONTENT_READER_END_OF_STREAM;
}

static void free_reader(void *context)
{
    page_reader_destroy(context);
}

static enum MHD_Result answer(void *context, struct MHD_Connection *connection, const char *url,
                              const char *method, const char *version, const char *upload,
                              size_t *upload_size, void **state)
{
    static char hint[] = "Try GET /metrics\n";
    const struct http *http = context;
    unsigned status = strcmp(url, "/metrics") == 0 ? MHD_HTTP_OK : MHD_HTTP_NOT_FOUND;
    if (strcmp(method, "GET") != 0 && strcmp(method, "HEAD") != 0)
        status = MHD_HTTP_METHOD_NOT_ALLOWED;
    struct MHD_Response *response = memory_check(
        status == MHD_HTTP_OK ? mhd.create_response_from_callback(MHD_SIZE_UNKNOWN, BLOCK_SIZE, read_page,
                                                                  page_reader_create(http->page), free_reader)
                              : mhd.create_response_from_buffer(strlen(hint), hint, MHD_RESPMEM_PERSISTENT));
    mhd.add_response_header(response, "Content-Type", "text/plain; version=0.0.4; charset=utf-8");
    const enum MHD_Result result = mhd.queue_response(connection, status, response);
    mhd.destroy_response(response);
    return result;
}

static void run(void *context, int64_t now)
{
    struct http *http = context;
    MHD_UNSIGNED_LONG_LONG milliseconds;
    const int64_t until = clock_monotonic() + SLICE;
    bool timed;
    do {
        mhd.run(http->daemon);
        timed = mhd.get_timeout(http->daemon, &milliseconds) == MHD_YES;
    } while (timed && !milliseconds && clock_monotonic() < until);
    loop_set_timer(http->loop, &http->timer,
                   timed ? clock_monotonic() + (int64_t)milliseconds * NANOS_MS : NANOS_NEVER);
}

static void ready(void *context, unsigned events)
{
    run(context, 0);
}

static void accepted(void *context, int fd)
{
    const struct http *http = context;
    union address_socket peer = {.v6 = {0}};
    socklen_t size = sizeof peer;
    getpeername(fd, &peer.any, &size);
    mhd.add_connection(http->daemon, fd, &peer.any, size); /* closes it if there are too many */
    run(context, 0);
}

static bool bind_freely(int fd, const struct address *address)
{
    const int on = 1;
    union address_socket name;
    const socklen_t size = address_to_socket(address, &name);
    if (bind(fd, &name.any, size) == 0)
        return true;
    if (errno != EADDRNOTAVAIL || !address_is_unicast(address) ||
        setsockopt(fd, IPPROTO_IP, IP_FREEBIND, &on, sizeof on) < 0 || bind(fd, &name.any, size) < 0)
        return false;
    log_warning("this host does not have %s yet; serving metrics when it does",
                address_ip_text(address).text);
    return true;
}

static int bind_socket(const struct address *address, struct error *error)
{
    const int on = 1;
    const int off = 0;
    const int fd = socket(address->family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (fd < 0 && errno == EAFNOSUPPORT && address->family == AF_INET6 && address_is_wildcard(address))
        return bind_socket(&(struct address){.family = AF_INET, .port = address->port}, error);
    if (fd >= 0 && address->family == AF_INET6)
        setsockopt(fd, IPPROTO_IPV6, IPV6_V6ONLY, &off, sizeof off);
    if (fd >= 0 && setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on) == 0 && bind_freely(fd, address))
        return fd;
    error_format(error, "%s", error_words(errno).text);
    if (fd >= 0)
        close(fd);
    return -1;
}

/* The interface of a link-local address may be missing, or be made anew, so that is looked at again and
 * again. */
static bool follow_address(struct http *http, struct error *error)
{
    struct address address = http->address;
    if (address.scope)
        loop_set_timer(http->loop, &http->retry, clock_monotonic() + RETRY_INTERVAL);
    if (!address_settle(&address, error) || (http->acceptor.loop && address.scope == http->bound_scope))
        return true;
    acceptor_stop(&http->acceptor);
    http->bound_scope = address.scope;
    const int fd = bind_socket(&address, error);
    return fd >= 0 && acceptor_start(&http->acceptor, http->loop, fd, error);
}

static void retry(void *context, int64_t now)
{
    struct http *http = context;
    const uint32_t tried = http->bound_scope;
    struct error error;
    if (!follow_address(http, &error) && http->bound_scope != tried)
        log_event("cannot serve metrics on %s: %s", address_text(&http->address).text, error.text);
}

static bool start(struct http *http, struct error *error)
{
    if (!load_library(error) || !follow_address(http, error))
        return false;
    if (!http->acceptor.loop)
        log_warning("%s yet; serving metrics when there is", error->text);
    http->daemon =
        mhd.start_daemon(MHD_USE_EPOLL | MHD_USE_NO_LISTEN_SOCKET, 0, NULL, NULL, answer, http,
                         MHD_OPTION_CONNECTION_LIMIT, MAX_CONNECTIONS, MHD_OPTION_PER_IP_CONNECTION_LIMIT,
                         MAX_FROM_ONE_ADDRESS, MHD_OPTION_CONNECTION_TIMEOUT, IDLE_SECONDS, MHD_OPTION_END);
    if (!http->daemon)
        return error_set(error, "libmicrohttpd did not start");
    http->watch =
        (struct loop_watch){.fd = mhd.get_daemon_info(http->daemon, MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd,
                            .ready = ready,
                            .context = http};
    return loop_watch(http->loop, &http->watch, LOOP_READABLE, error);
}

struct http *http_create(struct loop *loop, const struct address *address, struct page page,
                         struct error *error)
{
    struct http *http = memory_new(1, sizeof *http);
    *http = (struct http){.loop = loop,
                          .page = page,
                          .acceptor = {accepted, http},
                          .timer = {run, http},
                          .address = *address,
                          .retry = {retry, http}};
    if (start(http, error))
        return http;
    error_format_prefix(error, "cannot serve metrics on %s: ", address_text(address).text);
    http_destroy(http);
    return NULL;
}

void http_destroy(struct http *http)
{
    if (!http)
        return;
    acceptor_stop(&http->acceptor);
    loop_set_timer(http->loop, &http->timer, NANOS_NEVER);
    loop_set_timer(http->loop, &http->retry, NANOS_NEVER);
    if (http->daemon) {
        loop_unwatch(http->loop, &http->watch);
        mhd.stop_daemon(http->daemon);
    }
    free(http);
}

#else

struct http *http_create(struct loop *loop, const struct address *address, struct page page,
                         struct error *error)
{
    error_format(error, "cannot serve metrics: this program was built without libmicrohttpd");
    return NULL;
}

void http_destroy(struct http *http)
{
}

#endif
