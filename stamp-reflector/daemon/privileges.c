#include "stamp-reflector/daemon/privileges.h"

#include <errno.h>
#include <grp.h>
#include <pwd.h>
#include <sys/prctl.h>
#include <unistd.h>

#ifdef WITH_LIBCAP
#include <sys/capability.h>

enum { KEEPS_CAPABILITIES = 1 };

static bool limit_capabilities(bool keep_net_raw, struct error *error)
{
    const cap_value_t net_raw = CAP_NET_RAW;
    cap_flag_value_t held = CAP_CLEAR;
    cap_t set = cap_get_proc();
    bool done = set && cap_get_flag(set, net_raw, CAP_PERMITTED, &held) == 0 && cap_clear(set) == 0;
    if (done && keep_net_raw && held == CAP_SET)
        done = cap_set_flag(set, CAP_PERMITTED, 1, &net_raw, CAP_SET) == 0 &&
               cap_set_flag(set, CAP_EFFECTIVE, 1, &net_raw, CAP_SET) == 0;
    if (!done || cap_set_proc(set) != 0)
        done = error_set(error, "cannot drop capabilities: %s", error_words(errno).text);
    cap_free(set);
    return done;
}

#else

/* A change of user then drops them all. */
enum { KEEPS_CAPABILITIES = 0 };

static bool limit_capabilities(bool keep_net_raw, struct error *error)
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

bool privileges_drop(const char *user, bool keep_net_raw, struct error *error)
{
    if (*user && !become(user, error))
        return false;
    prctl(PR_SET_NO_NEW_PRIVS, 1L, 0L, 0L, 0L);
    return limit_capabilities(keep_net_raw, error);
}
