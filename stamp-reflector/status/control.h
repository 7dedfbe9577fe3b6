/* The control socket. It reads nothing: whoever may connect is sent a page. */
#ifndef REFLECTOR_STATUS_CONTROL_H
#define REFLECTOR_STATUS_CONTROL_H

#include "base/page.h"
#include "loop/loop.h"

#define CONTROL_DEFAULT_DIRECTORY "/run/stamp-reflector"
#define CONTROL_DEFAULT_PATH CONTROL_DEFAULT_DIRECTORY "/control"

struct control;

/* Replaces a socket that a dead daemon left, and nothing else. */
struct control *control_create(struct loop *loop, const char *path, struct page page, struct error *error);
void control_destroy(struct control *control);

/* Returns a connection whose reads time out, or -1 with errno set. */
int control_connect(const char *path);

#endif
