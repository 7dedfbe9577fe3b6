/*
 * The interface after the '%' of an address that the user wrote. It need not exist yet, and it gets another
 * index when it is made anew, so the scope of such an address is a number that stands for the name. Any
 * thread may call these functions, and all of them take the kernel's own indexes too.
 */
#ifndef NET_ZONE_H
#define NET_ZONE_H

#include "base/error.h"

/* `name` may also be an index. */
bool zone_parse(const char *name, uint32_t *scope, struct error *error);

/* The name; or the number, if that is all there is. */
struct words zone_name(uint32_t scope);

/* The interface's index, or 0 if there is none of that name. */
uint32_t zone_index(uint32_t scope);

/* The same without a system call, as zone_parse() or zone_refresh() last found it. */
uint32_t zone_known_index(uint32_t scope);
void zone_refresh(void);

#endif
