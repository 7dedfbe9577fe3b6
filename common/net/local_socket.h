/* Unix-domain sockets. Each function returns a descriptor, or -1 with errno set. */
#ifndef NET_LOCAL_SOCKET_H
#define NET_LOCAL_SOCKET_H

#include <stdint.h>
#include <sys/socket.h>

/* A stream socket that does not block, and that only its owner can reach. Call it before any thread starts.
 */
int local_socket_bind(const char *path);

/* Connecting, reading and writing each give up after `patience`. A path that starts with '@' is abstract. */
int local_socket_connect(const char *path, int type, int64_t patience);

#endif
