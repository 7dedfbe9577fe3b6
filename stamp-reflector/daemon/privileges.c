#include "stamp-reflector/daemon/privileges.h"

#include "udp/udp.h"

#include <errno.h>
#include <grp.h>
#include <pwd.h>
#include <sys/prctl.h>
#include <unistd.h>

#ifdef WITH_LIBCAP
#include <sys/capability.h>

enum { KEEPS_CAPABILITIES = 1 };

/* Sets of capabilities, as bits. Those that are not held are not gained. */
static bool keep_only(unsigned permitted, unsigned effective, struct error *error)
{
    static const cap_value_t candidates[] = {CAP_NET_RAW, CAP_NET_ADMIN, CAP_NET_BIND_SERVICE};
    cap_t held = cap_get_proc();
    cap_t set = cap_init();
    bool done = held && set;
    for (const cap_value_t *each = candidates; done && each < candidates + COUNT_OF(candidates); each++) {
        cap_flag_value_t is_held = CAP_CLEAR;
        done = cap_get_flag(held, *each, CAP_PERMITTED, &is_held) == 0 &&
               cap_set_flag(set, CAP_PERMITTED, 1, each, permitted >> *each & 1 ? is_held : CAP_CLEAR) == 0 &&
               cap_set_flag(set, CAP_EFFECTIVE, 1, each, effective >> *each & 1 ? is_held : CAP_CLEAR) == 0;
    }
    if (!done || cap_set_proc(set) != 0)
        done = error_set(error, "cannot drop capabilities: %s", error_words(errno).text);
    cap_free(held);
    cap_free(set);
    return done;
}

static bool limit_capabilities(struct privileges kept, struct error *error)
{
    const unsigned raw = 1U << CAP_NET_RAW;
    const unsigned admin = 1U << CAP_NET_ADMIN;
    unsigned needed = (kept.binding ? raw : 0) | (kept.nic_setup ? admin : 0) |
                      (kept.low_port ? 1U << CAP_NET_BIND_SERVICE : 0);
    if (kept.marking) {
        if (!keep_only(needed | raw | admin, raw, error))
            return false;
        needed |= udp_may_mark() ? raw : admin;
    }
    if (kept.routing) {
        if (!keep_only(needed | raw, 0, error))
            return false;
        needed |= udp_may_route() ? 0 : raw;
    }
    return keep_only(needed, needed, error);
}

#else

/* A change of user then drops them all. */
enum { KEEPS_CAPABILITIES = 0 };

static bool limit_capabilities(struct privileges kept, struct error *error)
{
    return true;
}

#endif

static const struct passwd *find_user(const char *user, struct error *error)
{
    const struct passwd *entry = getpwnam(user);
    if (!entry)
        error_format(error, "there is no user '%s'", user);
    return entry;
}

bool privileges_check_user(const char *user, struct error *error)
{
    return !*user || find_user(user, error);
}

static bool become(const char *user, struct error *error)
{
    const struct passwd *entry = find_user(user, error);
    if (!entry)
        return false;
    const uid_t uid = entry->pw_uid;
    const gid_t gid = entry->pw_gid;
    if (uid == getuid() && uid == geteuid())
        return true;
    prctl(PR_SET_KEEPCAPS, (long)KEEPS_CAPABILITIES, 0L, 0L, 0L);
    if (initgroups(user, gid) < 0 || setgid(gid) < 0 || setuid(uid) < 0)
        return error_set(error, "cannot become user %s: %s%s", user, error_words(errno).text,
                         errno == EPERM ? " (that needs root)" : "");
    return true;
}

bool privileges_drop(const char *user, struct privileges kept, struct error *error)
{
    if (*user && !become(user, error))
        return false;
    prctl(PR_SET_NO_NEW_PRIVS, 1L, 0L, 0L, 0L);
    if (!limit_capabilities(kept, error))
        return false;
    return !kept.marking || udp_may_mark() ||
           error_set(error, "TWAMP sessions and capacity tests cannot be marked after the change of user "
                            "(that needs libcap)");
}
