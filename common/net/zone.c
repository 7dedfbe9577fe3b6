#include "net/zone.h"

#include "base/units.h"

#include <net/if.h>
#include <pthread.h>
#include <stdatomic.h>

/* The kernel's indexes are below this. */
#define FIRST_SCOPE UINT32_C(0x80000000)

/* More than a sender can have targets. The part that is not used takes no memory. */
enum { MOST_ZONES = 32768 };

/* Entries are only ever added, and their names never change. */
static struct zone {
    char name[IF_NAMESIZE];
    atomic_uint index;
} zones[MOST_ZONES];
static atomic_uint zone_count;

static struct zone *zone_of(uint32_t scope)
{
    return scope >= FIRST_SCOPE && scope - FIRST_SCOPE < zone_count ? &zones[scope - FIRST_SCOPE] : NULL;
}

static uint32_t find_or_add(const char *name)
{
    static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
    uint32_t place = 0;
    pthread_mutex_lock(&lock);
    while (place < zone_count && strcmp(zones[place].name, name) != 0)
        place++;
    if (place == zone_count && place < MOST_ZONES) {
        snprintf(zones[place].name, sizeof zones[place].name, "%s", name);
        zone_count++;
    }
    pthread_mutex_unlock(&lock);
    return place;
}

bool zone_parse(const char *name, uint32_t *scope, struct error *error)
{
    const unsigned index = if_nametoindex(name);
    int64_t number;
    const bool is_number = !index && units_parse_number(name, &number, error);
    if (is_number && number >= 1 && number <= INT32_MAX) {
        *scope = (uint32_t)number;
        return true;
    }
    if (is_number || !*name || strlen(name) >= IF_NAMESIZE || (!index && strpbrk(name, "/: \t")))
        return error_set(error, "there is no interface '%.40s'", name);
    const uint32_t place = find_or_add(name);
    if (place == MOST_ZONES)
        return error_set(error, "addresses name more than %d interfaces", MOST_ZONES);
    zones[place].index = index;
    *scope = FIRST_SCOPE + place;
    return true;
}

struct words zone_name(uint32_t scope)
{
    char name[IF_NAMESIZE];
    if (zone_of(scope))
        return text_words("%s", zone_of(scope)->name);
    return if_indextoname(scope, name) ? text_words("%s", name) : units_number(scope);
}

uint32_t zone_index(uint32_t scope)
{
    return zone_of(scope) ? if_nametoindex(zone_of(scope)->name) : scope;
}

uint32_t zone_known_index(uint32_t scope)
{
    return zone_of(scope) ? zone_of(scope)->index : scope;
}

void zone_refresh(void)
{
    for (uint32_t place = 0; place < zone_count; place++)
        zones[place].index = if_nametoindex(zones[place].name);
}
